"""Defaults, invariances, refusals and warnings."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import svarkit
from svarkit.designs.noninvertible import FiscalForesight
from tests.support import (
    ROOT,
    assert_same_result,
    columns_of,
    refusal,
    responses,
    run,
    table,
    warning_codes,
)

COMMON = {
    "method": "generalized_iv",
    "variables": ["rate", "output", "prices"],
    "instruments": ["surprise"],
}
SPEC = {**COMMON, "lags": 2, "horizon": 8, "bootstrap": None, "sensitivity": None, "seed": 1}
FORESIGHT = {**SPEC, "variables": ["tax", "capital"], "instruments": ["z"]}


def with_instrument(economy, values):
    return table("1975-01", **{**columns_of(economy), "surprise": values})


def foresight(**options):
    design = FiscalForesight(**options)
    return design.table(design.simulate(np.random.default_rng(0), 2))


def test_common_fields_suffice_and_the_filled_spec_repeats_the_result(economy):
    result = run(COMMON, economy, seed=1)
    assert result["estimates"]["case"] == "invertible"
    assert_same_result(run(result["spec"], economy), result)


@pytest.mark.parametrize("periods", [24, 30, 45, 80])
def test_defaults_shrink_to_a_short_instrument(economy, periods):
    z = columns_of(economy)["surprise"]
    z[:-periods] = np.nan
    result = run(COMMON, with_instrument(economy, z), bootstrap={"replications": 20})
    assert 0 <= result["tests"]["invertibility"]["p_value"] <= 1
    assert 0 <= result["tests"]["recoverability"]["p_value"] <= 1


@pytest.mark.parametrize("route", [{"assume": "invertible"}, {"leads": 0}])
@pytest.mark.parametrize("normalize", ["unit_variance", {"variable": "output", "size": 2.0}])
def test_invertible_case_is_the_proxy_svar(economy, route, normalize):
    common = {
        **COMMON,
        "variables": ["rate", {"column": "output", "cumulate": True}, "prices"],
        "instruments": [{"column": "surprise", "start": "1990-01"}],
        "deterministic": "trend",
        "normalize": normalize,
        "bootstrap": None,
    }
    ours = run(common, economy, cleaning=None, **route)
    standard = run(common, economy, method="proxy_svar", weak_instrument_sets=False)
    for field in ("responses", "variance_decomposition"):
        assert_allclose(responses(ours, field=field), responses(standard, field=field), atol=1e-10)
    if normalize != "unit_variance":
        for name in ("first_stage", "first_stage_robust"):
            assert_allclose(ours["tests"][name]["statistic"], standard["tests"][name]["statistic"])


def test_grid_cells_are_what_separate_jobs_report(economy):
    result = run(SPEC, economy, sensitivity={"lags": [4, 1], "leads": [2, 5]})
    cells = result["estimates"]["sensitivity"]
    assert [(cell["lags"], cell["leads"]) for cell in cells] == [(1, 2), (1, 5), (4, 2), (4, 5)]
    for cell in cells:
        alone = run(SPEC, economy, lags=cell["lags"], leads=cell["leads"])
        assert cell["case"] == alone["estimates"]["case"]
        for name in ("invertibility", "recoverability"):
            assert_allclose(cell[name], alone["tests"][name]["p_value"])


def test_units_and_sign_of_the_instrument_do_not_matter(economy):
    other = with_instrument(economy, 7 - 1e4 * columns_of(economy)["surprise"])
    first, second = (run(SPEC, data, assume="recoverable") for data in (economy, other))
    assert_allclose(responses(first), responses(second))
    assert_allclose(*(r["series"]["shock"]["estimate"] for r in (first, second)), atol=1e-9)
    absolute = [responses(r["estimates"], field="unit_variance_responses") for r in (first, second)]
    assert_allclose(*absolute)


def test_normalising_later_uses_the_cumulated_response(economy):
    variables = ["rate", {"column": "output", "cumulate": True}, "prices"]
    rule = {"variable": "output", "size": -2.0, "horizon": 5}
    result = run(SPEC, economy, assume="recoverable", variables=variables, normalize=rule)
    expected = responses(run(SPEC, economy, assume="recoverable"))
    expected[:, 1] = expected[:, 1].cumsum()
    assert_allclose(responses(result), -2 * expected / expected[5, 1])


def test_cleaning_is_skipped_only_when_asked_and_insignificant(economy):
    optional = {"lags": 2, "skip_if_insignificant": True}
    skipped = run(SPEC, economy, cleaning=optional)
    assert skipped["estimates"]["cleaning"]["skipped"]
    assert_allclose(responses(skipped), responses(run(SPEC, economy, cleaning=None)))
    assert not run(SPEC, economy, cleaning={"lags": 2})["estimates"]["cleaning"]["skipped"]
    assert not run(FORESIGHT, foresight(), cleaning=optional)["estimates"]["cleaning"]["skipped"]


@pytest.mark.parametrize("terms", [{"deterministic": "trend"}, {"exogenous": ["step", "early"]}])
def test_trend_and_exogenous_series_stay_out_of_the_cleaned_instrument(economy, terms):
    periods = np.arange(600.0)
    columns = {**columns_of(economy), "step": 1.0 * (periods > 400), "early": 1.0 * (periods < 50)}
    columns["surprise"][:100] = np.nan
    added = columns["step"] if "exogenous" in terms else periods / 100
    # The dummy `early` is constant wherever the instrument is observed.
    drifting = {**columns, "surprise": columns["surprise"] + added, "rate": columns["rate"] + added}
    result = run(SPEC, table("1975-01", **drifting), cleaning={"lags": 1}, **terms)
    instrument = np.array(result["series"]["instrument"]["estimate"], float)
    assert abs(np.nansum(instrument * added[2:])) < 1e-8
    assert result["tests"]["cleaning_joint"]["df"] == 4
    assert "autocorrelated_instrument" not in warning_codes(result)


def test_instrument_left_uncleaned_for_its_holes_carries_a_warning(economy):
    z = columns_of(economy)["surprise"]
    z[::2] = np.nan
    data = with_instrument(economy, z)
    assert "uncleaned_instrument" in warning_codes(run(SPEC, data))
    assert "uncleaned_instrument" not in warning_codes(run(SPEC, data, cleaning=None))


@pytest.mark.parametrize("controls", [[], ["contaminated"]])
def test_controls_need_not_be_the_variables(economy, controls):
    result = run(SPEC, economy, cleaning={"lags": 1, "controls": controls})
    columns = columns_of(economy)
    past = np.column_stack([np.ones(599), *(columns[c][:-1] for c in ["surprise", *controls])])
    expected = columns["surprise"][1:] - past @ np.linalg.lstsq(past, columns["surprise"][1:])[0]
    assert_allclose(result["series"]["instrument"]["estimate"], expected[1:], atol=1e-12)


@pytest.mark.parametrize(
    "changes",
    [
        {"assume": "invertible"},
        {"assume": "recoverable", "horizon": 0, "periodicities": [[4, 4.1], [10, None]]},
        {"assume": "nonrecoverable", "deterministic": "none"},
        {"assume": "nonrecoverable", "normalize": "unit_variance", "periodicities": []},
        {"leads": 0, "sensitivity": None},
        {"leads": "bic", "variables": ["rate"], "bootstrap": None},
    ],
)
def test_every_case_has_a_summary_and_tables(economy, changes):
    spec = {**SPEC, "sensitivity": {}, "bootstrap": {"replications": 20}, **changes}
    model = svarkit.estimate(spec, economy).model
    assert "treated as" in model.summary()[0]
    assert len(model.exhibits()) >= 2
    for exhibit in model.exhibits():
        assert {len(row) for row in exhibit.rows} == {len(exhibit.columns)}


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"instruments": ["surprise", "contaminated"]}, "/instruments"),
        ({"instruments": [{"column": "surprise", "start": "2024-01"}]}, "/instruments/0"),
        ({"leads": 180}, "/leads"),
        ({"leads": 0, "assume": "recoverable"}, "/leads"),
        ({"max_leads": 4}, "/max_leads"),
        ({"leads": "bic", "max_leads": 180}, "/max_leads"),
        ({"ljung_box_lags": 400}, "/ljung_box_lags"),
        ({"cleaning": {"lags": 150}}, "/cleaning/lags"),
        ({"cleaning": {"lags": 2, "max_lags": 4}}, "/cleaning/max_lags"),
        ({"cleaning": {"controls": ["rate", "nothing"]}}, "/cleaning/controls/1"),
        ({"cleaning": {"controls": ["rate", "surprise"]}}, "/cleaning/controls/1"),
        (
            {"cleaning": {"controls": [{"column": "rate", "cumulate": True}]}},
            "/cleaning/controls/0/cumulate",
        ),
        ({"sensitivity": {"lags": [190]}}, "/sensitivity/lags"),
        ({"sensitivity": {"leads": [190]}}, "/sensitivity/leads"),
        ({"periodicities": [[32, 6]]}, "/periodicities/0"),
        ({"bootstrap": {"block_length": 5}}, "/bootstrap/block_length"),
    ],
)
def test_refusals(economy, changes, pointer):
    assert refusal(SPEC, economy, **changes).pointer == pointer


def test_instrument_without_news_is_an_error(economy):
    stale = with_instrument(economy, np.r_[np.nan, columns_of(economy)["rate"][:-1]])
    with pytest.raises(svarkit.EstimationError, match="predict the instrument exactly"):
        run(SPEC, stale, cleaning={"lags": 1})
    late = with_instrument(economy, np.r_[np.zeros(598), 1, 2])
    with pytest.raises(svarkit.EstimationError, match="instrument is constant"):
        run(SPEC, late, cleaning=None)


@pytest.mark.parametrize(
    ("design", "changes", "code"),
    [
        ({}, {}, None),
        ({}, {"normalize": {}}, "weak_normalization"),
        ({}, {"assume": "invertible"}, "rejected_assumption"),
        ({}, {"cleaning": None}, "autocorrelated_instrument"),
        ({}, {"sensitivity": {"lags": [2], "leads": [1, 4]}, "significance": 1e-9}, "fragile_case"),
        ({"instrument_noise": 4}, {}, "weak_instrument"),
        ({"instrument_noise": 0}, {"assume": "nonrecoverable"}, "crossed_bounds"),
    ],
)
def test_warnings(design, changes, code):
    spec = {**FORESIGHT, "normalize": {"horizon": 2}, **changes}
    codes = warning_codes(run(spec, foresight(**design)))
    assert code in codes if code else not codes


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("", [(13.5, 29.1), (12.8, 64.2), (16.2, 35.1), (19.1, 36.4), (13.1, 55.4), (20.0, 37.6)]),
        (
            "_spreads",
            [(10.2, 19.5), (6.9, 34.2), (11.2, 21.5), (12.2, 22.2), (4.2, 22), (11.2, 20.7)],
        ),
    ],
)
def test_examples_fall_within_the_bands_of_table_3(shared, name, published):
    spec = json.loads((ROOT / "examples" / f"generalized_gertler_karadi{name}.json").read_text())
    result = run(spec, shared / "data" / "us_gertler_karadi.csv", bootstrap=None)
    _, production, prices, *_ = result["estimates"]["variance_by_band"]
    for share, (low, high) in zip(
        prices["estimate"] + production["estimate"], published, strict=True
    ):
        assert low < 100 * share < high
    assert result["spec"]["sensitivity"] == {"lags": [6, 9, 12], "leads": [4, 5, 6, 7, 8, 9]}
