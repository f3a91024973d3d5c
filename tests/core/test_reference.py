import json

import pytest

from tests.support import SHARED, assert_reference_checks, run

CASES = sorted(path.name for path in SHARED.glob("reference/*.json")) or ["absent"]


@pytest.mark.parametrize("name", CASES)
def test_reference_case_holds(shared, name):
    case = json.loads((shared / "reference" / name).read_text())
    assert_reference_checks(case, run(case["spec"], shared / "data" / case["data"]))
