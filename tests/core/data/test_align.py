"""What a spec is refused for, before any work is done."""

import numpy as np
import pytest

from tests.support import columns_of, refusal, responses, run, table

SPEC = {
    "method": "proxy_svar",
    "variables": ["rate", "output"],
    "instruments": ["surprise"],
    "lags": 2,
    "horizon": 4,
    "bootstrap": None,
}


@pytest.fixture
def data(economy):
    columns = {name: values[:120] for name, values in columns_of(economy).items()}
    rate, periods = columns["rate"], np.arange(120)
    return table(
        **columns,
        gap=np.where(periods == 30, np.nan, rate**2),
        infinite=np.where(periods == 31, np.inf, rate**2),
        level=np.where(periods == 0, 0, np.exp(rate / 100)),
        flat=np.full(120, 3.0),
        zero=np.zeros(120),
        total=rate + 2 * columns["output"],
        trend=periods,
        early=np.where(periods < 24, columns["surprise"], np.nan),
        double=2 * columns["surprise"],
        blank=np.full(120, np.nan),
    )


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"variables": ["rate", "Outptu"]}, "/variables/1", "Did you mean 'output'?"),
        ({"variables": ["rate", "gap"]}, "/variables/1", "no value at 1982-07"),
        ({"variables": ["rate", "infinite"]}, "/variables/1", "infinite at 1982-08"),
        ({"instruments": ["infinite"]}, "/instruments/0", "infinite at 1982-08"),
        ({"exogenous": ["gap"]}, "/exogenous/0", "no value at 1982-07"),
        ({"variables": ["blank"]}, "/variables/0", "has no values"),
        (
            {"variables": [{"column": "level", "transform": "log"}]},
            "/variables/0/transform",
            "0 at 1980-01",
        ),
        ({"variables": ["rate", "flat"]}, "/variables/1", "constant"),
        ({"exogenous": ["flat"]}, "/exogenous/0", "constant"),
        ({"variables": ["rate", "output", "total"]}, "/variables/2", "collinear"),
        ({"variables": ["rate", "trend"]}, "/variables/1", "lags of 'trend'"),
        ({"variables": ["rate", "rate"]}, "/variables/1", "used twice"),
        ({"lags": 40}, "/lags", "at most 39"),
        ({"lags": "aic", "max_lags": 40}, "/max_lags", "at most 39"),
        ({"max_lags": 4}, "/max_lags", "no use"),
        ({"lags": "sic"}, "/lags", "integer, or 'aic', 'bic' or 'hq'"),
        ({"lags": True}, "/lags", "integer"),
        ({"instruments": ["zero"]}, "/instruments/0", "all zero"),
        (
            {"instruments": ["early"], "sample": {"start": "1985-01"}},
            "/instruments/0",
            "does not overlap",
        ),
        (
            {"instruments": [{"column": "surprise", "start": "1995-01"}]},
            "/instruments/0",
            "does not overlap",
        ),
        ({"instruments": ["surprise", "double"]}, "/instruments/1", "collinear"),
        (
            {"instruments": [{"column": "surprise", "strat": "1"}]},
            "/instruments/0/strat",
            "'start'",
        ),
        ({"instruments": []}, "/instruments", "at least 1"),
        ({"sample": {"start": "1979-01"}}, "/sample/start", "from 1980-01 to 1989-12"),
        ({"sample": {"end": "1985-Q1"}}, "/sample/end", "like 1991-01"),
        ({"sample": {"start": "1986-01", "end": "1985-01"}}, "/sample", "Swap"),
        ({"sample": {"end": "1980-04"}}, "/sample", "even one lag"),
        ({"normalize": {"variable": "rat"}}, "/normalize/variable", "'rate'"),
        ({"normalize": {"size": 0}}, "/normalize/size", "between"),
        ({"normalize": {"horizon": 5}}, "/normalize/horizon", "end at horizon 4"),
        ({"normalize": {"sise": 1}}, "/normalize/sise", "'size'"),
        ({"bootstrap": {"block_length": 100}}, "/bootstrap/block_length", "at most 59"),
        ({"levels": [95]}, "/levels/0", "less than 1"),
        ({"hac_lags": 100}, "/hac_lags", "at most 59"),
    ],
)
def test_refusals_name_the_field_and_the_cure(data, changes, pointer, words):
    fault = refusal(SPEC, data, **changes)
    assert (fault.pointer, words in fault.detail) == (pointer, True), fault


def test_the_most_lags_that_are_said_to_fit_do_fit(data):
    result = run(SPEC, data, lags=39, bootstrap=None)
    assert result["sample"]["observations"] == 81
    assert np.isfinite(responses(result)).all()


def test_a_transform_comes_before_the_cut_and_faults_outside_the_sample_do_not_count(data):
    growth = {"column": "level", "transform": "logdiff100", "name": "growth"}
    result = run(SPEC, data, variables=[growth, "gap"], sample={"start": "1983-01"})
    history = result["historical_decomposition"]
    assert history["dates"][0] == "1983-03"
    np.testing.assert_allclose(
        history["variables"][0]["observed"], np.diff(data.values[:, 0])[37:], atol=1e-9
    )


def test_the_default_sample_is_where_all_variables_are_observed(data):
    change = {"column": "output", "transform": "diff"}
    result = run(SPEC, data, variables=["early", change])
    assert result["spec"]["sample"] == {"start": "1980-02", "end": "1981-12"}
