import numpy as np
import pytest

from svarkit.methods import parse_spec
from svarkit.var.outliers import outlier_notices
from svarkit.var.recursion import simulate
from tests.support import advised_exclusion, table

SPEC = {"method": "recursive_svar", "variables": ["a", "b", "c"], "lags": 4}
SLOPES = np.array([[0.95, 0.02, 0], [-0.05, 0.9, 0], [0, 0.1, 0.7]])


def notices(shocks, **changes):
    y = simulate(SLOPES, np.zeros((1, 3)), shocks)[1:]
    data = table("2000-01", **dict(zip("abc", y.T, strict=True)))
    return [
        n.model_dump() for n in outlier_notices(parse_spec(SPEC | changes).prepare([data]).data)
    ]


@pytest.fixture
def shocks():
    return np.random.default_rng(0).standard_normal((300, 3))


@pytest.mark.parametrize("lags", [1, 4, 12])
def test_an_episode_is_named_whole_and_its_advice_clears_the_warning(shocks, lags):
    shocks[242:246, 1] = [-15, -60, 25, 30]
    [notice] = notices(shocks, lags=lags)
    assert "2020-03 to 2020-06: the residual of 'b'" in notice["message"]
    assert not notices(shocks, lags=lags, sample={"exclude": advised_exclusion(notice)})


def test_the_advice_keeps_what_is_already_excluded(shocks):
    shocks[[20, 200], [0, 2]] = 30
    [notice] = notices(shocks, sample={"exclude": ["2001-09"]})
    assert advised_exclusion(notice) == ["2001-09", "2016-09"]


def test_an_outlier_in_the_last_period_is_found(shocks):
    shocks[-1, 0] = 20
    assert advised_exclusion(*notices(shocks)) == ["2024-12"]


def test_a_series_of_rare_events_is_no_outlier(shocks):
    events = np.where(np.arange(300) % 100 == 50, shocks[:, 2], 0)
    data = table(a=shocks[:, 0], b=shocks[:, 1], c=events)
    assert not outlier_notices(parse_spec(SPEC).prepare([data]).data)


def test_fat_tails_and_changing_volatility_seldom_warn():
    rng, turbulent = np.random.default_rng(1), np.arange(300)[:, None] % 48 < 12
    scale = np.where(turbulent, [3, 1, 1.5], 1)
    warned = [bool(notices(rng.standard_t(5, (300, 3)) * scale)) for _ in range(100)]
    assert np.mean(warned) <= 0.1
