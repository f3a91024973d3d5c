"""Behind nginx under a sub-path, and called from pages of other origins."""

import re

import pytest
from playwright.sync_api import expect

from svarkit_service.client import Client
from svarkit_store import keys
from tests import neighbours
from tests.servers import PATIENCE_SECONDS, Api, Deployment, assert_problem, eventually
from tests.service.specs import TINY

ORIGIN = "https://research.example"
PREFLIGHT = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "if-match"}
ROOT = "/tools/svarkit"


@pytest.fixture(scope="module")
def site():
    with Deployment(root_path=ROOT, allowed_origins=f"{ORIGIN}/") as deployment:
        deployment.key_id, deployment.key = keys.create_key(deployment.database, "w", "", False)
        deployment.server = deployment.serve(workers=1)
        deployment.direct = deployment.server.url()
        deployment.proxy = neighbours.nginx(
            deployment,
            f"location {ROOT}/ {{ proxy_pass {deployment.direct}/; "
            "proxy_set_header X-Forwarded-For 192.0.2.7; }",
        )
        yield deployment


@pytest.mark.slow
def test_every_link_keeps_the_prefix_whether_or_not_the_proxy_takes_it_off(site, economy):
    with Client(site.proxy + ROOT, site.key) as client:
        client.upload(economy, "economy")
        assert client.wait(client.submit(TINY, "economy")).artifacts["responses.csv"]
    for origin in (site.proxy, site.direct):
        api, body = Api(origin, site.key), {"dataset": "economy", "spec": TINY}
        made = [
            api.post(f"{ROOT}/v1/datasets?name=other", content=b"x\n1\n2\n"),
            api.post(f"{ROOT}/v1/schedules", json={"name": "s", **body}),
            api.post(f"{ROOT}/v1/jobs", json=body),
        ]
        links = [answer.headers["location"] for answer in made]
        job = eventually(lambda: (j := api.get(links[-1]).json())["finished_at"] and j)  # noqa: B023
        listed = api.get(job["links"]["artifacts"]).json()["items"]
        links += [job["links"]["result"], *(item["url"] for item in listed if item["size"])]
        links += re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", api.get(f"{ROOT}/docs").text)
        assert f"{ROOT}/openapi.json" in links
        assert {(link[: len(ROOT)], api.get(link).status_code) for link in links} == {(ROOT, 200)}
        assert api.get(f"{ROOT}/openapi.json").json()["servers"] == [{"url": ROOT}]
        assert api.put(f"{ROOT}/v1/jobs").headers["allow"] == "POST, GET"
        assert_problem(Api(origin).get(f"{ROOT}/v1/jobs"), 401)
    assert api.get(ROOT).headers["location"] == f"{ROOT}/"
    callers = {(entry.get("key_id"), entry["client"]) for entry in site.server.entries("Request")}
    assert callers >= {(site.key_id, "192.0.2.7"), (site.key_id, "127.0.0.1")}


@pytest.mark.slow
def test_the_web_page_and_the_docs_work_under_the_prefix(site, browser):
    page, missing = browser.new_page(), []
    page.set_default_timeout(1000 * PATIENCE_SECONDS)
    page.on("response", lambda answer: answer.status == 404 and missing.append(answer.url))
    page.goto(site.proxy + ROOT)
    page.get_by_label("API key").fill(site.key)
    page.get_by_role("button", name="Use this key").click()
    expect(page.get_by_role("heading", name="Datasets")).to_be_visible()
    page.get_by_role("link", name="API", exact=True).click()
    expect(page.get_by_text("Submit Job")).to_be_visible()
    assert missing == []
    page.close()


@pytest.mark.slow
def test_pages_of_listed_origins_may_call_and_see_the_answers(site):
    stranger, path = Api(site.direct), "/v1/jobs"
    allowed = stranger.options(path, headers={"Origin": ORIGIN, **PREFLIGHT})
    refused = stranger.get(path, headers={"Origin": ORIGIN})
    assert (allowed.status_code, refused.status_code) == (200, 401)
    assert {a.headers["access-control-allow-origin"] for a in (allowed, refused)} == {ORIGIN}
    assert "Location" in refused.headers["access-control-expose-headers"]
    other = stranger.options(path, headers={"Origin": "https://other.example", **PREFLIGHT})
    assert "access-control-allow-origin" not in other.headers


def test_head_a_forwarded_prefix_and_a_preflight_without_any_setting(api):
    assert {api.head(path).status_code for path in ("/healthz", "/", "/v1/jobs")} == {200}
    preflight = api.options("/v1/jobs", headers={"Origin": ORIGIN, **PREFLIGHT})
    assert_problem(preflight, 403, "SVARKIT_ALLOWED_ORIGINS")
    job = api.submit(TINY)
    for prefix, used in [("/a/b/", "/a/b"), ("//other.example", ""), ("/a'<", ""), ("/..", "")]:
        links = api.get(f"/v1/jobs/{job}", headers={"X-Forwarded-Prefix": prefix}).json()["links"]
        assert links["self"] == f"{used}/v1/jobs/{job}"
