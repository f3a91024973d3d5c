"""The web page in headless Chromium, on a service that needs a key."""

import os
import re

import pytest
from playwright.sync_api import expect

from svarkit_store import keys
from tests.servers import PATIENCE_SECONDS, Api, Deployment
from tests.service.specs import ENDLESS
from tests.support import columns_of, table

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def site():
    with Deployment() as deployment:
        key = keys.create_key(deployment.database, "w", "", False)[1]
        yield deployment.serve().url(), key


@pytest.fixture
def page(browser, site):
    """Signed in. Afterwards, no script has failed and no other site has been asked for anything."""
    url, key = site
    page, faults = browser.new_page(viewport={"width": 1200, "height": 900}), []
    page.set_default_timeout(1000 * PATIENCE_SECONDS)
    page.on("pageerror", faults.append)
    page.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
    page.on("request", lambda r: r.url.startswith((url, "data:", "blob:")) or faults.append(r.url))
    page.on("dialog", lambda d: d.accept() if d.type == "confirm" else faults.append(d.dismiss()))
    page.goto(url)
    page.get_by_label("API key").fill("wrong")
    press(page, "Use this key")
    expect(page.get_by_role("alert")).to_contain_text("unknown or revoked")
    page.get_by_label("API key").fill(key)
    press(page, "Use this key")
    expect(page.get_by_role("heading", name="Datasets")).to_be_visible()
    yield page
    assert faults == []
    page.close()


def press(page, name):
    if folder := os.environ.get("SVARKIT_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png", full_page=True)
    page.get_by_role("button", name=name, exact=True).click()


def test_from_a_file_to_a_report_and_a_schedule(page, economy):
    columns = columns_of(economy)
    columns[HOSTILE] = columns.pop("output")
    content = table(**columns).to_csv().replace(",", ";").replace(".", ",").encode()
    file = {"name": f"{HOSTILE}.csv", "mimeType": "text/csv", "buffer": content}
    page.get_by_label("File", exact=True).set_input_files(file)
    press(page, "Upload")
    expect(page.locator("main")).to_contain_text("monthly data from 1980-01 to 2029-12")
    expect(page.get_by_role("columnheader", name=HOSTILE)).to_be_visible()
    expect(page.get_by_role("listitem").filter(has_text="decimal")).to_be_visible()

    page.get_by_role("link", name="Estimate on these data").click()
    for column, role in (("rate", "variable"), (HOSTILE, "variable"), ("surprise", "instrument")):
        page.get_by_label(f"Role of {column}").select_option(label=role)
    page.get_by_label("lags", exact=True).fill("400")
    press(page, "Check")
    expect(page.get_by_role("alert")).to_contain_text("Use at most 199")
    page.get_by_label("lags", exact=True).fill("2")
    page.get_by_label("start", exact=True).fill("1990-01")
    page.get_by_text("Run on a schedule").click()
    page.get_by_label("Schedule name").fill(HOSTILE)
    page.get_by_label("Cron").fill("0 7 1 1 *")
    press(page, "Create schedule")

    expect(page.get_by_role("link", name=HOSTILE)).to_be_visible()
    press(page, "Pause")
    expect(page.get_by_role("cell", name="paused")).to_be_visible()
    press(page, "Run now")
    report = page.frame_locator("iframe").locator("body")
    expect(report).to_contain_text(HOSTILE)
    expect(report).to_contain_text("1990-03")
    with page.expect_download() as download:
        press(page, "Download")
    assert download.value.path().read_bytes().startswith(b"%PDF")


def test_a_form_for_every_method_and_a_job_run_from_one(page):
    page.get_by_role("link", name="Estimate", exact=True).click()
    method = page.get_by_label("Method", exact=True)
    expect(method).to_be_visible()
    for name in method.locator("option").all_inner_texts():
        method.select_option(name)
        expect(page.get_by_label("Spec", exact=True)).to_have_value(re.compile(f'"{name}"'))
    method.select_option("monte_carlo")
    page.get_by_label("replications", exact=True).fill("10")
    press(page, "Run")
    expect(page.frame_locator("iframe").locator("body")).to_contain_text("Rejection rates")


def test_watching_cancelling_and_deleting_a_job(page, site):
    api = Api(*site)
    api.upload()
    job = api.submit(ENDLESS)
    page.get_by_role("link", name="Jobs").click()
    page.get_by_role("link", name=job).click()
    expect(page.get_by_role("status")).to_have_text("running: bootstrap")
    expect(page.get_by_role("progressbar")).not_to_have_js_property("value", 0)
    press(page, "Cancel")
    expect(page.get_by_role("status")).to_contain_text("cancelled")
    press(page, "Delete")
    expect(page.get_by_role("heading", name="Jobs")).to_be_visible()
    assert api.get(f"/v1/jobs/{job}").status_code == 404
