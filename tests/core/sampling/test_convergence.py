import numpy as np
import pytest
from scipy.signal import lfilter

from svarkit.npz import from_npz
from svarkit.sampling.convergence import bulk_ess, check_convergence, draws_artifact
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
def test_the_screen_finds_one_bad_element_among_hundreds(spoil):
    draws = noise(4, 500, 300)
    draws[..., 123] = spoil(draws[..., 123])
    found = check_convergence({"x": draws}, most=4)
    assert found.warnings()
    alone = check_convergence({"x": draws[..., 123]})
    assert found.fields()["max_r_hat"] == alone.fields()["max_r_hat"]
