from itertools import combinations

import numpy as np
import pytest

from svarkit.methods.impact_stability.anderson_rubin import OneShock
from svarkit.methods.impact_stability.regimes import Room
from svarkit.methods.impact_stability.variances import (
    Segments,
    joint_breaks,
    sequential_breaks,
    single_breaks,
)
from svarkit.methods.impact_stability.wald import (
    ImpactEstimate,
    equality_test,
    impact_jacobian,
    relative_impact,
)
from svarkit.parts import Monitor
from tests.oracles import impact_stability as oracle


def regime_sample(rng, count, length=80):
    u = rng.standard_normal((length, 4))
    return u, u[:, :1] + rng.standard_normal((length, count))


@pytest.mark.parametrize(("count", "unit"), [(1, 0), (2, 0), (3, 2)])
def test_the_jacobian_matches_numerical_derivatives(count, unit):
    moments = np.random.default_rng(count).uniform(0.5, 2, (4, count))
    numerical = oracle.numerical_jacobian(lambda c: relative_impact(c, unit), moments)
    np.testing.assert_allclose(impact_jacobian(moments, unit), numerical, atol=1e-8)


@pytest.mark.parametrize("count", [1, 3])
def test_the_wald_statistic_is_equation_11(count):
    rng = np.random.default_rng(0)
    samples = [regime_sample(rng, count, length) for length in (60, 90)]
    test = equality_test([ImpactEstimate.of(u, z, 0) for u, z in samples], [1, 2, 3], "")
    assert test.statistic == pytest.approx(oracle.wald_statistic(*samples), rel=1e-6)


def test_the_test_of_all_regimes_measures_distances_from_their_weighted_mean():
    rng = np.random.default_rng(0)
    estimates = [ImpactEstimate.of(*regime_sample(rng, 2), 0) for _ in range(3)]
    pairs = [(e.impact[1:], np.linalg.inv(e.covariance[1:, 1:])) for e in estimates]
    mean = np.linalg.solve(sum(w for _, w in pairs), sum(w @ b for b, w in pairs))
    test = equality_test(estimates, [1, 2, 3], "")
    assert test.statistic == pytest.approx(sum((b - mean) @ w @ (b - mean) for b, w in pairs))
    assert test.df == 6


@pytest.mark.parametrize("seed", range(3))
def test_searches_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    u, observed = rng.standard_normal((50, 2)), rng.random(50) < 0.8
    segments = Segments(u, Room(2, (observed, 6)))

    def best(candidates):
        return sorted(min(candidates, key=lambda breaks: oracle.criterion(u, observed, 6, breaks)))

    assert joint_breaks(segments, 2, Monitor()) == best(combinations(range(1, 50), 2))
    first = best([t] for t in range(1, 50))
    assert sequential_breaks(segments, 1, Monitor()) == first
    assert single_breaks(u[None] * [1e6, 1e-6], Room(1, (observed, 6))).tolist() == first
    assert sequential_breaks(segments, 2, Monitor()) == best([*first, t] for t in range(1, 50))


@pytest.mark.parametrize(("count", "seed"), [(2, 0), (2, 1), (3, 2), (4, 3)])
def test_the_robust_statistic_is_the_least_sum_of_anderson_rubin_statistics(count, seed):
    rng = np.random.default_rng(seed)
    numbers = np.repeat(np.arange(1, count + 1), 40)
    u = rng.standard_normal((len(numbers), 2))
    z = 0.5 * np.where(numbers == 1, u[:, 0], u[:, 1]) + rng.standard_normal(len(u))
    found = OneShock.of(u, z, np.eye(2)).statistic(numbers)
    assert found == pytest.approx(oracle.least_anderson_rubin(u, z, numbers), abs=1e-4)


def test_the_detectable_change_shows_four_times_in_five():
    rng, numbers, critical = np.random.default_rng(0), np.repeat([1, 2], [900, 300]), 5.99

    def model(change):
        shocks = rng.standard_normal((1200, 4))
        u = shocks[:, :3] @ np.array([[1, 0.5, 0], [0, 2, 0.3], [0.4, 0, 1]])
        u[:, 1] += change * shocks[:, 0] * (numbers == 2)
        return OneShock.of(u, shocks[:, 0] + shocks[:, 3], u.T @ u / 1200)

    change = np.median([model(0).reach(numbers, critical)[0][1] for _ in range(15)])
    power = np.mean([model(change).statistic(numbers) > critical for _ in range(400)])
    assert power == pytest.approx(0.8, abs=0.08)


def test_an_early_break_leaves_room_for_the_later_ones():
    u = np.random.default_rng(0).standard_normal((60, 2))
    u[30:] *= 10
    assert sequential_breaks(Segments(u, Room(2, (np.ones(60, bool), 20))), 2, Monitor()) == [
        20,
        40,
    ]
