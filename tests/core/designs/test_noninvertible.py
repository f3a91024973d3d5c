import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from svarkit.designs.noninvertible import FiscalForesight, RandomVarma, ShortSystem

IMPULSE = np.eye(200)[0]


@pytest.mark.parametrize("persistence", [None, 0.7])
def test_fiscal_foresight_has_the_responses_of_equation_36(persistence):
    kappa = (1 - 0.2673) / 3
    capital = lfilter([-kappa * 0.2673, -kappa], [1, -0.36], IMPULSE)
    truth = FiscalForesight(demand_persistence=persistence).true_responses(199)
    assert_allclose(truth, np.column_stack([np.roll(IMPULSE, 2), capital]), atol=1e-15)


@pytest.mark.parametrize(
    "design",
    [
        FiscalForesight(observations=50_000, demand_persistence=0.7),
        RandomVarma(observations=50_000, moving_average_root=1.3, matrix_seed=0),
        ShortSystem(observations=50_000, noise_share=0.1),
    ],
)
def test_samples_have_the_true_responses_and_the_papers_instrument(design):
    sample = design.simulate(np.random.default_rng(0), presample=3)
    y, z, shock = sample.y, sample.z[:, 0], sample.shock
    assert len(y) == 50_003
    covariances = [shock[: len(y) - h] @ y[h:] / len(y) for h in range(6)]
    assert_allclose(covariances, design.true_responses(5), atol=0.05)
    noise = z[1:] - shock[1:] - 0.5 * z[:-1] + 0.6 * y[:-1, 0] - 0.4 * y[:-1, 1]
    assert_allclose(noise.var(), 1, atol=0.03)


def test_short_system_adds_white_noise_of_the_stated_variance():
    filters = [([0.1, 0.3, 0.5, 1, -0.3], 0.7), ([0, 1], 0.8), ([1, 0.5], 0.8)]
    variance = sum((lfilter(top, [1, -root], IMPULSE) ** 2).sum() for top, root in filters)
    quiet, noisy = (
        ShortSystem(observations=20_000, noise_share=share).simulate(np.random.default_rng(0), 0).y
        for share in (0.0, 0.2)
    )
    added = noisy - quiet
    assert_allclose(added[:, 0], added[:, 1], atol=1e-9)
    assert_allclose(added.var(), variance / 4, rtol=0.04)


def test_random_varma_has_its_roots_and_a_truth_only_when_fixed():
    slopes, moving = RandomVarma(moving_average_root=1.3, matrix_seed=5).system()
    assert_allclose([np.abs(np.linalg.eigvals(m)).max() for m in (slopes, moving[1])], [0.5, 1.3])
    assert RandomVarma().true_responses(4) is None
    assert RandomVarma().simulate(np.random.default_rng(0), 6).y.shape == (246, 3)
