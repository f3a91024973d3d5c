import numpy as np
import pytest

from svarkit.npz import from_npz, to_npz
from svarkit.parts import Part
from svarkit.sampling.chains import run_chain, stack_chains
from svarkit.spec import Mcmc
from tests.oracles.checkpoints import Recorder


class Walk:
    def start(self, rng):
        return {"x": rng.standard_normal(2), "sweep": np.array(0), "total": np.zeros(2)}

    def advance(self, state, sweeps, rng):
        state["x"] += rng.standard_normal((sweeps, 2)).sum(axis=0)
        state["sweep"] += sweeps

    def record(self, state, rng):
        state["total"] += state["x"]
        return {"x": state["x"], "sweep": state["sweep"], "extra": rng.random(dtype=np.float32)}


class BlockWalk(Walk):
    def draw(self, state, draws, thin, rng):
        records = []
        for _ in range(draws):
            self.advance(state, thin, rng)
            records.append({name: np.array(v) for name, v in self.record(state, rng).items()})
        return stack_chains(records)


def run(mcmc, monitor, sampler=Walk):
    return run_chain(sampler(), mcmc, Part("chains", 0, 1, {}.get, monitor), 7, final=["total"])


@pytest.mark.parametrize(("burn_in", "thin"), [(0, 1), (23, 3), (5, 17)])
@pytest.mark.parametrize("sampler", [Walk, BlockWalk])
def test_burn_in_thinning_and_resuming_from_any_checkpoint(burn_in, thin, sampler):
    mcmc, monitor = Mcmc(draws=20, burn_in=burn_in, thin=thin), Recorder()
    whole = run(mcmc, monitor, sampler)
    assert whole["sweep"].tolist() == [burn_in + thin * k for k in range(1, 21)]
    np.testing.assert_allclose(whole["total"], whole["x"].sum(axis=0))
    assert len(monitor.checkpoints) >= mcmc.iterations // 14
    assert monitor.fractions == sorted(monitor.fractions)
    for checkpoint in monitor.checkpoints:
        assert to_npz(run(mcmc, Recorder(checkpoint), sampler)) == to_npz(whole)


def test_a_checkpoint_holds_only_the_draws_kept_so_far():
    monitor = Recorder()
    run(Mcmc(draws=20, burn_in=0, thin=7), monitor)
    assert len(from_npz(monitor.checkpoints[2])["draws.x"]) == 3


def test_chains_are_stacked_on_a_first_axis():
    chain = run(Mcmc(draws=10, burn_in=0), Recorder())
    assert stack_chains([chain] * 3)["x"].shape == (3, 10, 2)
