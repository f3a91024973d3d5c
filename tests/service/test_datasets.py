import hashlib
import uuid

from tests.servers import assert_problem
from tests.service.specs import TINY

CSV = b"date,a,b\n1991-Q1,1.5,\n1991-Q2,2.25,4\n1991-Q3,-3,5\n"


def test_an_upload_is_described_and_read_back(api):
    name = f"<b>'{uuid.uuid4()}'; -- ünï"
    response = api.post("/v1/datasets", params={"name": name}, content=CSV)
    dataset = response.json()
    assert response.status_code == 201
    expected = {
        "name": name,
        "version": 1,
        "sha256": hashlib.sha256(CSV).hexdigest(),
        "frequency": "quarterly",
        "start": "1991-Q1",
        "end": "1991-Q3",
        "columns": ["a", "b"],
    }
    assert {field: dataset[field] for field in expected} == expected
    assert api.get(response.headers["location"]).json() == dataset
    assert api.get("/v1/datasets", params={"name": name}).json()["items"] == [dataset]
    data = api.get(f"/v1/datasets/{dataset['id']}/data").text
    assert data == "date,a,b\n1991-Q1,1.5,\n1991-Q2,2.25,4.0\n1991-Q3,-3.0,5.0\n"


def test_a_version_number_is_never_used_twice(api):
    query = {"name": uuid.uuid4().hex}
    first = api.post("/v1/datasets", params=query, content=CSV).json()
    assert api.delete(f"/v1/datasets/{first['id']}").status_code == 204
    assert_problem(api.get(f"/v1/datasets/{first['id']}"), 404)
    second = api.post("/v1/datasets", params=query, files={"file": ("any.name", CSV)}).json()
    assert (second["version"], second["sha256"]) == (2, first["sha256"])


def test_a_dataset_is_kept_while_a_job_uses_it(api):
    dataset = api.upload(uuid.uuid4().hex)["id"]
    job = api.ended(api.submit(TINY, dataset))["id"]
    assert_problem(api.delete(f"/v1/datasets/{dataset}"), 409, job)
    assert api.delete(f"/v1/jobs/{job}").status_code == 204
    assert api.delete(f"/v1/datasets/{dataset}").status_code == 204


def test_options_in_the_query_reach_the_reader(api):
    query = {"name": "codes", "missing": ["-3", "4"]}
    dataset = api.post("/v1/datasets", params=query, content=CSV).json()
    data = api.get(f"/v1/datasets/{dataset['id']}/data").text
    assert data == "date,a,b\n1991-Q1,1.5,\n1991-Q2,2.25,\n1991-Q3,,5.0\n"


def test_bad_uploads_are_refused_with_the_cause(api):
    assert_problem(api.post("/v1/datasets", content=CSV), 422, "'name' is required")
    assert_problem(api.post("/v1/datasets?name=x&shet=1", content=CSV), 422, "'sheet'")
    assert_problem(api.post("/v1/datasets?name=x", files={"data": CSV}), 422, "`file`")
    assert_problem(api.post("/v1/datasets?name=x", content=CSV + b"1991-Q3,1,1\n"), 422, "1991-Q3")
    assert_problem(api.post("/v1/datasets?name=x", content=b""), 422)
