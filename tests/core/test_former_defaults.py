"""What 0.1.0 stored runs, and reads, as it did then."""

import gzip
import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from svarkit import Result, read_table
from svarkit.former_defaults import as_first_released, with_former_defaults
from svarkit.methods import NAMES, parse_spec
from tests.service.specs import TINY
from tests.support import ROOT, run

RELEASE = ROOT / "tests" / "store" / "releases"
ANSWERS = json.loads(gzip.decompress((RELEASE / "0.1.0.json.gz").read_bytes()))
RESULTS = {r["method"]: r for path, r in ANSWERS.items() if path.endswith("/result")}
# Their chains draw other numbers now, and their own tests hold the posterior.
SAMPLED = ("bayesian_proxy", "switching_svar")


@pytest.fixture(scope="module")
def data():
    return read_table(next(t for path, t in ANSWERS.items() if path.endswith("/data")).encode())


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    file = tmp_path_factory.mktemp("release") / "0.1.0.db"
    file.write_bytes(gzip.decompress((RELEASE / "0.1.0.db.gz").read_bytes()))
    with closing(sqlite3.connect(file)) as connection:
        rows = connection.execute("SELECT method, stages FROM jobs WHERE status = 'succeeded'")
        return {method: json.loads(stored)[:-1] for method, stored in rows}


@pytest.mark.parametrize("method", [name for name in NAMES if name in RESULTS])
def test_a_stored_job_has_its_old_plan(method, data, stages):
    spec = parse_spec(as_first_released(RESULTS[method]["spec"]))
    plan = spec.prepare([] if method == "monte_carlo" else [data]).plan
    planned = [(stage.name, stage.parts) for stage in plan.stages if stage.parts]
    assert planned == [(stage["name"], stage["parts"]) for stage in stages[method]]


@pytest.mark.parametrize("method", [name for name in RESULTS if name not in SAMPLED])
def test_a_stored_job_gives_its_old_estimates_and_bands(method, data):
    def numbers(result):
        found = {}
        for path in result["responses"]:
            key = tuple(path[field] for field in ("shock", "regime", "variable", "estimator"))
            found[key] = [path["estimate"]]
            # The bands of one standard deviation were wrong.
            if path["shock"] == "target":
                found[key] += [band[end] for band in path["bands"] for end in ("lower", "upper")]
        return {key: np.array(rows, float) for key, rows in found.items() if key[3] not in SAMPLED}

    old = RESULTS[method]
    new = run(as_first_released(old["spec"]), None if method == "monte_carlo" else data)
    before, after = numbers(old), numbers(new)
    assert before.keys() == after.keys()
    for key, values in before.items():
        np.testing.assert_allclose(after[key], values, rtol=1e-5, atol=1e-7, err_msg=str(key))
    for name, test in old["tests"].items():
        assert new["tests"][name]["statistic"] == pytest.approx(test["statistic"], rel=1e-4), name


def test_a_stored_result_says_that_it_was_not_corrected_and_a_new_one_that_it_was(economy):
    assert not Result(RESULTS["proxy_svar"]).model.spec.bootstrap.bias_correction
    new = run(TINY, economy, bootstrap={"replications": 20})
    assert with_former_defaults(new["spec"]) == new["spec"]
    assert Result(new).model.spec.bootstrap.bias_correction
