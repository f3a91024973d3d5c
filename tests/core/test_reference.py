import json

import pytest

from tests.support import SHARED, assert_reference_checks, run

CASES = sorted(path.name for path in SHARED.glob("reference/*.json")) or ["absent"]
# Its case is the one that the paper's p-values lead to.
PINNED = {"generalized_gertler_karadi.json": {"decide_by": "paper"}}


@pytest.mark.parametrize("name", CASES)
def test_reference_case_holds(shared, name):
    case = json.loads((shared / "reference" / name).read_text())
    result = run(case["spec"], shared / "data" / case["data"], **PINNED.get(name, {}))
    assert_reference_checks(case, result)
