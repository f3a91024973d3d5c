"""The published numbers of Lütkepohl and Schlaak (2020)."""

import json

import numpy as np
import pytest

from tests.support import ROOT, band, responses, run, warning_codes

# By the first month of regime 2, where the paper gives the last of regime 1. For CPI in the first
# row it prints 0.461, the value of the row below; equation 12 gives 0.441.
TABLE_10 = {
    "2008-07": [0.009, 0.441, 0.044, 0.393, 0.242, 0.010, 0.675],
    "2008-08": [0.008, 0.461, 0.033, 0.408, 0.244, 0.010, 0.694],
    "2008-09": [0.010, 0.886, 0.028, 0.653, 0.363, 0.012, 0.867],
    "2008-10": [0.001, 0.975, 0.026, 0.715, 0.219, 0.011, 0.684],
    "2008-11": [0.001, 0.975, 0.026, 0.715, 0.219, 0.011, 0.684],
    "2008-12": [0.123, 0.305, 0.556, 0.253, 0.200, 0.488, 0.499],
    "2009-01": [0.148, 0.534, 0.934, 0.487, 0.196, 0.274, 0.611],
}


@pytest.fixture
def uk(shared):
    spec = json.loads((ROOT / "examples" / "impact_stability.json").read_text())
    return lambda **changes: run(
        {**spec, "sign_flips": 0}, shared / "data" / "uk_monetary.csv", **changes
    )


def test_all_of_table_10(uk):
    shifted = {row["date"]: row for row in uk(bootstrap=None)["estimates"]["shifted_breaks"]}
    for date, published in TABLE_10.items():
        row = shifted[date]
        assert [row["p_value"], *row["p_values"].values()] == pytest.approx(published, abs=6e-4)
        assert (min(row["robust_f"]) > 10) == (date <= "2008-11")


def test_the_lm_statistic_of_footnote_5(uk):
    test = uk(bootstrap=None)["tests"]["constant_variance"]
    assert (test["statistic"], test["df"]) == (pytest.approx(138.33, abs=0.005), 28)


def test_the_second_break_and_its_first_stages(uk):
    result = uk(bootstrap=None, breaks={"search": 2, "min_observations": 48})
    assert result["estimates"]["breaks"] == ["2001-09", "2008-09"]
    strengths = [regime["robust_f"] for regime in result["estimates"]["regimes"]]
    assert strengths[:2] == pytest.approx([11.675, 6.810], abs=6e-4)
    assert "weak_instrument" in warning_codes(result)


def test_figure_2_parts_the_regimes_for_unemployment_and_the_mortgage_spread(uk):
    # The figure has Efron's bands "centered at the point estimator". That may mean their midpoint
    # or the median draw, which is a band of almost no coverage, so both must give its pattern.
    result = uk(levels=[1e-9, 0.68])
    assert result["spec"]["bootstrap"]["interval"] == "efron"
    for centring_level in (0.68, 1e-9):
        (low_1, high_1), (low_2, high_2) = (
            np.array(band(result, "bootstrap", 0.68, regime=m))
            - np.mean(band(result, "bootstrap", centring_level, regime=m), axis=0)
            + responses(result, regime=m)
            for m in (1, 2)
        )
        apart = ((low_1 > high_2) | (low_2 > high_1)).any(axis=0)
        assert np.flatnonzero(apart).tolist() == [2, 5]
