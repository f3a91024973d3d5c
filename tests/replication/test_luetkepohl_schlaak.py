"""A few published rows, from few samples."""

import pytest

from replication import luetkepohl_schlaak as paper

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("lags", "case"), [(1, "Case 2"), (12, "Two proxies")])
def test_size_and_power_of_tables_4_and_5(lags, case):
    assert [f.is_gap for f in paper.rejection_figures(lags, case, 300, 250)] == [False] * 6


def test_weak_instruments_of_table_2():
    assert [f.is_gap for f in paper.weakness_figures("Case 2", 300, 250)] == [False] * 3


def agrees(figure):
    if isinstance(figure.published, str):
        return figure.ours == figure.published
    return figure.ours == pytest.approx(figure.published, rel=1e-5, abs=6e-4)


@pytest.mark.usefixtures("shared")
def test_only_one_cell_of_the_application_differs():
    figures = [*paper.one_break_figures(), *paper.two_break_figures()]
    different = [(f.row, f.column) for f in figures if not agrees(f)]
    assert different == [("2008-07", "CPI")]
