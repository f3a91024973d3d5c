import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from svarkit.npz import from_npz
from svarkit.sampling.convergence import bulk_ess, check_convergence, draws_artifact
from svarkit.sampling.mixing import mixing_figures
from tests.oracles.geweke import failures, geweke_scores


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def test_independent_draws_pass_and_fixed_elements_are_ignored():
    draws = noise(4, 500, 3)
    draws[..., 0] = 0.25 + 1e-17 * draws[..., 0]
    found = check_convergence({"x": draws, "fixed": np.zeros((4, 500))})
    assert list(found.groups) == ["x"]
    assert found.warnings() == []
    assert found.fields()["min_ess_bulk"] == pytest.approx(2000, rel=0.2)


def test_the_effective_sample_of_an_autoregression():
    draws = lfilter([1], [1, -0.8], noise(4, 10_000))
    assert bulk_ess(draws) == pytest.approx(40_000 * 0.2 / 1.8, rel=0.15)


@pytest.mark.parametrize(
    "bad",
    [
        noise(4, 500) + np.arange(4)[:, None],
        noise(1, 501) + np.linspace(0, 3, 501),
        np.arange(2)[:, None] * np.ones((2, 500), dtype=int),
    ],
    ids=["apart", "one chain drifting", "stuck"],
)
def test_chains_that_disagree_are_named_in_a_warning(bad):
    found = check_convergence({"good": noise(4, 500), "bad": bad})
    (notice,) = found.warnings()
    assert found.fields()["max_r_hat"] > 1.1
    assert notice.code == "not_converged"
    assert "for bad:" in notice.message


@pytest.mark.parametrize(
    "draws",
    [
        noise(5, 4, 500),
        noise(5, 2, 10),
        lfilter([1], [1, -0.95], noise(5, 4, 500)),
        lfilter([1], [1, 0.7], noise(5, 3, 200)),
        np.round(lfilter([1], [1, -0.5], noise(5, 4, 100))),
        1.0 * (noise(5, 4, 100) > 1),
        noise(5, 4, 100) * np.array([1, 1, 1, 3])[:, None],
        noise(5, 4, 100) + np.arange(4)[:, None],
        noise(1, 2, 5000) + np.arange(2)[:, None],
    ],
    ids=["free", "short", "slow", "antithetic", "ties", "flags", "wider", "apart", "long apart"],
)
def test_the_figures_are_those_of_arviz(draws):
    expected = [
        array_stats.rhat(draws),
        array_stats.ess(draws),
        array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
    ]
    np.testing.assert_allclose(mixing_figures(draws), np.transpose(expected), rtol=1e-9)


def test_elements_that_are_not_finite_are_ignored():
    draws = noise(4, 500, 3)
    draws[0, 7, :2] = np.nan, np.inf
    assert check_convergence({"x": draws}) == check_convergence({"x": draws[..., 2]})


def test_too_few_draws_are_a_warning():
    assert check_convergence({"x": noise(1, 10)}).warnings()


def test_the_artifact_holds_chain_by_draw_arrays():
    assert from_npz(draws_artifact({"x": noise(2, 10, 3)})["draws.npz"])["x"].shape == (2, 10, 3)
    with pytest.raises(ValueError, match="same"):
        draws_artifact({"x": noise(2, 10), "y": noise(2, 3)})


@pytest.mark.parametrize(("variance", "broken"), [(0.5, False), (0.7, True)])
def test_the_joint_distribution_test_tells_a_wrong_posterior(variance, broken):
    scores = geweke_scores(
        lambda rng: rng.standard_normal(),
        lambda mean, rng: mean + rng.standard_normal(),
        lambda mean, y, rng: y / 2 + np.sqrt(variance) * rng.standard_normal(),
        lambda mean, y: {"mean": mean, "error": y - mean},
        runs=2000,
        sweeps=5,
    )
    assert bool(failures(scores)) == broken


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x + 0.3 * np.arange(4)[:, None],
        lambda x: x * np.array([1, 1, 1, 2.5])[:, None],
        lambda x: lfilter([1], [1, -0.9], x),
    ],
    ids=["apart", "one chain wider", "slow"],
)
def test_one_bad_element_is_found_among_hundreds(spoil):
    draws = noise(4, 500, 300)
    draws[..., 123] = spoil(draws[..., 123])
    found = check_convergence({"x": draws})
    assert found.warnings()
    alone = check_convergence({"x": draws[..., 123]})
    assert found.fields()["max_r_hat"] == alone.fields()["max_r_hat"]
