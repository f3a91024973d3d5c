"""Files as their publishers lay them out. The expected values are copied from the files."""

import json

import numpy as np
import pandas as pd
import pytest

from svarkit.data.periods import parse_period
from svarkit.data.source import SeriesSource
from svarkit.spec import Column
from tests.core.data.files import read, refused, series, span
from tests.support import assert_reference_checks, run

# The span, the shape, and a value by period and position.
FILES = {
    "fredmd_2022-09.csv": ("monthly 1959-01 2022-08", (764, 127), "1959-02", 1, 2301.5),
    "fred_PCEPILFE.csv": ("monthly 1959-01 2023-04", (772, 1), "2023-03", 0, 127.278),
    "fred_DGS1.csv": ("daily 1962-01-02 2020-02-28", (15174, 1), "2020-02-27", 0, 1.18),
    "ecb_portal_hicp.csv": ("monthly 1997-01 2025-06", (342, 1), "1997-02", 0, 1.8),
    "ecb_portal_quarterly_wide.csv": ("quarterly 1999-Q1 2025-Q2", (106, 31), "1999-Q2", 28, 45.07),
    "oecd_sdmx_china_cpi.csv": ("monthly 2005-01 2025-01", (241, 2), "2014-11", 0, 98.6),
    "bundesbank_svensson_beta0.csv": (
        "daily 1997-08-01 2025-06-06",
        (10172, 1),
        "2025-06-05",
        0,
        0.90211,
    ),
    "boe_sonia.csv": ("daily 2019-09-02 2020-09-01", (254, 1), "2020-08-28", 0, 0.0545),
    "RR_monetary_shock_monthly.dta": ("monthly 1969-01 2007-12", (468, 3), "1969-04", 0, 0.404782),
    "shocks_fed_jk_t.csv": ("daily 1990-02-08 2024-01-31", (309, 6), "1990-03-28", 1, -0.17591),
    "shocks_fed_jk_m.csv": ("monthly 1990-02 2024-01", (408, 6), "2023-12", 1, 0.66225),
    "Monetarydat.xlsx": ("monthly 1959-01 2015-12", (684, 41), "1959-02", 3, 2.43),
    "GK2015_Data.xlsx": ("monthly 1979-07 2012-06", (396, 5), "1979-08", 2, 9.98),
    "CTV_DATA.xlsx": ("monthly 1975-01 2015-01", (481, 13), "2015-01", 11, -0.00097),
}


@pytest.fixture
def raw(shared):
    return shared / "data" / "raw"


def test_every_file_is_listed(raw):
    assert {path.name for path in raw.iterdir()} == set(FILES)


@pytest.mark.parametrize("name", FILES)
def test_dates_and_values(raw, name):
    periods, shape, period, position, value = FILES[name]
    table = read(raw / name, sheet="Monthly" if name == "Monetarydat.xlsx" else None)
    assert (" ".join(span(table)), table.values.shape) == (periods, shape)
    row = table.ordinals.tolist().index(parse_period(period, table.frequency))
    assert table.values[row, position] == pytest.approx(value, abs=1e-6)
    assert np.nanmax(table.values) < 123456789


def test_fred_md_in_full(raw):
    table = read(raw / "fredmd_2022-09.csv")
    plain = pd.read_csv(raw / "fredmd_2022-09.csv", index_col=0)
    np.testing.assert_allclose(table.values, plain.iloc[1:], rtol=1e-14)
    assert [table.metadata[name]["transform"] for name in table.columns] == [
        f"{code:g}" for code in plain.iloc[0]
    ]


def test_titles_above_codes(raw):
    table = read(raw / "GK2015_Data.xlsx")
    assert table.columns == ("logcpi", "logip", "gs1", "ebp", "ff4_tc")
    assert table.metadata["gs1"] == {"title": "1-year T-Bill"}


def test_sheets_with_other_date_forms_agree(raw):
    path = raw / "Monetarydat.xlsx"
    assert "Set `sheet`" in refused(path)
    monthly = SeriesSource([read(path, sheet="Monthly")], "monthly")
    for sheet, own, copy in [
        ("Wieland", "resid_full", "RRSHOCK"),
        ("Sims_Zha", "sz_ms", "szshock"),
    ]:
        table = read(path, sheet=sheet)
        found = monthly.values(Column(column=copy), "", table.ordinals[0], table.ordinals[-1])
        copied = ~np.isnan(found)
        assert copied.sum() > 400
        np.testing.assert_allclose(found[copied], series(table, own)[copied], atol=1e-6)


def test_announcements_sum_to_the_authors_months(raw):
    events, months = read(raw / "shocks_fed_jk_t.csv"), read(raw / "shocks_fed_jk_m.csv")
    source = SeriesSource([events], "monthly")
    for name, expected in zip(events.columns, months.values.T, strict=True):
        summed = source.raw(Column(column=name, aggregate="sum"), "")
        assert summed.first == months.ordinals[0]
        # Both files are rounded to eight decimals.
        np.testing.assert_allclose(summed.values, expected, rtol=0, atol=2e-8)


def test_daily_yields_average_to_the_published_months(raw):
    daily = SeriesSource([read(raw / "fred_DGS1.csv")], "monthly")
    means = daily.raw(Column(column="DGS1", aggregate="mean"), "")
    published = SeriesSource([read(raw / "fredmd_2022-09.csv")], "monthly")
    expected = published.raw(Column(column="GS1"), "").over(*means.observed()[[0, -1]])
    # FRED-MD has two decimals.
    np.testing.assert_allclose(means.values, expected, rtol=0, atol=0.00501)


def test_the_authors_workbook_reproduces_the_stability_tests(shared, raw):
    case = json.loads((shared / "reference" / "stability_uk_one_break.json").read_text("utf-8"))
    assert_reference_checks(case, run(case["spec"], raw / "CTV_DATA.xlsx"))
