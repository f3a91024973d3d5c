"""Requests that come twice, and edits that cross."""

import uuid
from concurrent.futures import ThreadPoolExecutor

from tests.servers import assert_problem
from tests.service.specs import TINY
from tests.service.test_datasets import CSV

SCHEDULE = {"name": "s", "dataset": "economy", "spec": TINY}


def new_key():
    return {"Idempotency-Key": uuid.uuid4().hex}


def racing(send, times=3):
    with ThreadPoolExecutor(times) as pool:
        return list(pool.map(lambda _: send(), range(times)))


def the_one(answers, status):
    assert {answer.status_code for answer in answers} == {status}
    (location,) = {answer.headers["location"] for answer in answers}
    return location


def test_a_repeated_upload_makes_no_second_version(api):
    request = {"params": {"name": uuid.uuid4().hex}, "headers": new_key()}
    answers = racing(lambda: api.post("/v1/datasets", content=CSV, **request), times=2)
    the_one([*answers, api.post("/v1/datasets", files={"file": CSV}, **request)], 201)
    assert len(api.get("/v1/datasets", params=request["params"]).json()["items"]) == 1
    other_file = api.post("/v1/datasets", content=CSV + b"1991-Q4,1,1\n", **request)
    request["params"]["last_row"] = 3
    for other in (other_file, api.post("/v1/datasets", content=CSV, **request)):
        assert_problem(other, 422, "another request")


def test_a_repeat_makes_no_second_schedule_or_run(api):
    key = new_key()
    path = the_one(racing(lambda: api.post("/v1/schedules", json=SCHEDULE, headers=key)), 201)
    other = api.post("/v1/schedules", json={**SCHEDULE, "name": "t"}, headers=key)
    assert_problem(other, 422, "another request")
    run = the_one(racing(lambda: api.post(f"{path}/run", headers=key)), 202)
    runs = api.get("/v1/jobs", params={"schedule": path.split("/")[-1]}).json()["items"]
    assert [job["links"]["self"] for job in runs] == [run]
    api.delete(path)


def test_a_repeat_shows_no_secret_that_would_not_sign(api):
    request = {"json": {**SCHEDULE, "webhook": "http://127.0.0.1/never"}, "headers": new_key()}
    first, second = (api.post("/v1/schedules", **request) for _ in range(2))
    assert first.json()["webhook"]["secret"].startswith("whsec_")
    assert second.json()["webhook"]["secret"] is None
    api.delete(the_one([first, second], 201))


def test_of_two_edits_from_the_same_reading_one_is_refused(api):
    name = api.upload(uuid.uuid4().hex)["name"]
    made = api.post("/v1/schedules", json={**SCHEDULE, "dataset": name, "on_new_data": True})
    path, read = made.headers["location"], {"If-Match": made.headers["etag"]}
    # New data, and the run that they start, are nobody's edit.
    api.upload(name)
    assert api.get(path).headers["etag"] == made.json()["etag"] == read["If-Match"]
    answers = racing(lambda: api.patch(path, json={"name": uuid.uuid4().hex}, headers=read))
    winner, *losers = sorted(answers, key=lambda answer: answer.status_code)
    for refused in (*losers, api.delete(path, headers=read)):
        assert_problem(refused, 412, "has changed")
    assert api.get(path).json()["name"] == winner.json()["name"]
    weak = {"If-Match": f"W/{winner.headers['etag']}"}
    assert api.patch(path, json={"paused": True}, headers=weak).status_code == 200
    assert api.delete(path, headers={"If-Match": "*"}).status_code == 204
