import uuid

from tests.servers import eventually
from tests.service.specs import TINY
from tests.service.test_schedules import create, runs
from tests.support import assert_same_result, columns_of, table


def test_a_schedules_window_rolls_and_a_jobs_request_keeps_its_own(api, economy):
    name, columns = uuid.uuid4().hex, columns_of(economy)
    api.upload(name, table(**{column: values[:240] for column, values in columns.items()}))
    spec = TINY | {"sample": {"last": 120, "exclude": ["1991-01"]}}
    schedule = create(api, dataset=name, spec=spec, on_new_data=True)
    first = api.ended(api.post(f"/v1/schedules/{schedule['id']}/run").json()["id"])["id"]
    api.upload(name, table(**{column: values[:264] for column, values in columns.items()}))
    second = api.ended(eventually(lambda: runs(api, schedule)[:-1])[0]["id"])["id"]

    assert api.result(first)["sample"] == {
        "start": "1990-03",
        "end": "1999-12",
        "observations": 117,
    }
    assert api.result(second)["sample"] == {
        "start": "1992-03",
        "end": "2001-12",
        "observations": 118,
    }
    again = api.post("/v1/jobs", json=api.get(f"/v1/jobs/{first}/request").json()).json()["id"]
    assert_same_result(api.result(again), api.result(first))
