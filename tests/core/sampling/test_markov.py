from itertools import product

import numpy as np
import pytest

from svarkit.sampling.markov import filter_regimes, sample_path, smooth_regimes
from tests.oracles.markov import enumerate_paths


def tiny_chain(regimes, periods=5):
    rng = np.random.default_rng(regimes)
    return (
        2 * rng.standard_normal((periods, regimes)),
        rng.dirichlet(np.ones(regimes), regimes),
        rng.dirichlet(np.ones(regimes)),
    )


@pytest.mark.parametrize("regimes", [1, 2, 3, 4])
def test_filter_and_smoother_agree_with_enumeration(regimes):
    log_densities, transition, initial = tiny_chain(regimes)
    filtered, log_likelihood = filter_regimes(log_densities, transition, initial)
    smoothed, moves = smooth_regimes(filtered, transition)

    exact = enumerate_paths(log_densities, transition, initial)
    assert log_likelihood == pytest.approx(exact.log_likelihood)
    np.testing.assert_allclose(smoothed, exact.smoothed)
    np.testing.assert_allclose(moves, exact.moves)
    for t in range(len(filtered)):
        so_far = enumerate_paths(log_densities[: t + 1], transition, initial)
        np.testing.assert_allclose(filtered[t], so_far.smoothed[-1])


def test_paths_are_drawn_with_their_posterior_probabilities():
    log_densities, transition, initial = tiny_chain(3, periods=3)
    filtered, _ = filter_regimes(log_densities, transition, initial)
    draws = 20_000
    counts = dict.fromkeys(product(range(3), repeat=3), 0)
    for uniforms in np.random.default_rng(0).random((draws, 3)):
        counts[tuple(sample_path(filtered, transition, uniforms))] += 1

    exact = enumerate_paths(log_densities, transition, initial).probabilities
    errors = np.array(list(counts.values())) / draws - exact
    assert np.all(np.abs(errors) <= 4 * np.sqrt(exact / draws) + 1 / draws)


def test_extreme_densities_and_unreachable_regimes_do_no_harm():
    log_densities = np.array([[-5000.0, 0.0], [-3000.0, -9000.0], [0.0, 4000.0]])
    stuck = np.eye(2)
    filtered, log_likelihood = filter_regimes(log_densities, stuck, np.array([1.0, 0.0]))
    assert log_likelihood == pytest.approx(-8000)
    np.testing.assert_array_equal(smooth_regimes(filtered, stuck)[0], [[1, 0]] * 3)
    assert not sample_path(filtered, stuck, np.array([0.0, 0.5, 1 - 1e-16])).any()
