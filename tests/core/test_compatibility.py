"""What lets one spec serve several methods, and one client several releases."""

from svarkit import Result
from tests.public_names import public_names
from tests.service.specs import TINY
from tests.support import ROOT, refusal, run


def test_no_released_name_is_gone():
    files = (ROOT / "tests" / "store" / "releases").glob("*.names.txt")
    released = {line for file in files for line in file.read_text().splitlines()}
    assert released
    assert released - public_names() == set()


def test_a_result_with_fields_from_a_later_release_still_opens(economy):
    document = run(TINY, economy)
    known = Result(document).model
    for part in (
        document,
        document["spec"],
        document["spec"]["variables"][0],
        document["estimates"],
    ):
        part["added_later"] = 1
    assert Result(document).model == known
    assert refusal(document["spec"], economy).pointer == "/added_later"


def test_no_bootstrap_is_accepted_where_there_is_none_but_a_bootstrap_is_not(economy):
    spec = {"method": "instrument_diagnostics", "variables": ["rate"], "instruments": ["surprise"]}
    assert "bootstrap" not in run(spec, economy, bootstrap=None, mcmc=None)["spec"]
    assert refusal(spec, economy, bootstrap={}).pointer == "/bootstrap"
