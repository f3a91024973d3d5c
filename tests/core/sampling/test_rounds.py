import numpy as np
import pytest

from svarkit.npz import from_npz, to_npz
from svarkit.parts import Estimator, Outcome, Part, Plan, run_parts
from svarkit.sampling.convergence import Convergence, Mixing, check_convergence
from svarkit.sampling.length import DoublingMcmc
from svarkit.sampling.rounds import Rounds
from tests.oracles.checkpoints import Recorder


class Autoregression:
    def __init__(self, root=0.0):
        self.root = root

    def start(self, rng):
        return {"x": rng.standard_normal(1), "sweep": np.array(0), "ones": np.zeros(1)}

    def advance(self, state, sweeps, rng):
        for shock in rng.standard_normal(sweeps):
            state["x"] = self.root * state["x"] + shock
        state["sweep"] += sweeps

    def record(self, state, rng):
        state["ones"] += 1
        return {"x": state["x"], "sweep": state["sweep"]}


class Job(Estimator):
    def __init__(self, mcmc, check, root=0.0):
        self.rounds = Rounds(mcmc, lambda _: Autoregression(root), check, 7, averaged=["ones"])
        self.plan = Plan(mcmc.stages(1e-6))

    def run(self, part):
        return self.rounds.run(part)

    def finish(self, outputs):
        return Outcome({"chains": self.rounds.finish(outputs)})

    def chains(self):
        return run_parts(self, self.plan, 1, lambda _: None).fields["chains"]


def converged_after(sweeps):
    def check(draws):
        return Convergence({"x": Mixing(1.0 if draws["sweep"].max() >= sweeps else 2.0, 1e3, 1e3)})

    return check


class Quick(DoublingMcmc):
    automatic = {"max_doublings": 3, "burn_in": 50}  # noqa: RUF012


@pytest.mark.parametrize(
    ("given", "doublings", "burn_in"),
    [
        ({}, 3, 50),
        ({"chains": 2, "max_doublings": None}, 3, 50),
        ({"draws": 500}, 0, 1000),
        ({"chains": 4, "draws": 1000, "burn_in": 1000, "thin": 10}, 0, 1000),
        ({"max_doublings": 0}, 0, 1000),
        ({"burn_in": 7, "max_doublings": 1}, 1, 7),
    ],
)
def test_chains_may_double_unless_their_length_is_given(given, doublings, burn_in):
    mcmc = Quick(**given)
    assert (mcmc.max_doublings, mcmc.burn_in) == (doublings, burn_in)
    assert Quick(**mcmc.model_dump()) == mcmc
    if not doublings:
        assert [(stage.name, stage.parts) for stage in mcmc.stages(1.0)] == [("chains", 4)]


@pytest.mark.parametrize("draws", [20, 21])
@pytest.mark.parametrize(("needed", "doublings"), [(0, 0), (100, 1), (200, 2), (10**6, 3)])
def test_chains_stop_at_the_first_round_that_converges(draws, needed, doublings):
    mcmc = DoublingMcmc(chains=2, draws=draws, burn_in=5, thin=3, max_doublings=3)
    chains = Job(mcmc, converged_after(needed)).chains()
    length, sweeps = chains.length, chains.draws["sweep"]
    assert (length.doublings, length.thin) == (doublings, 3 * 2**doublings)
    assert sweeps.shape == (2, draws)
    assert (np.diff(sweeps) == length.thin).all()
    assert (sweeps[:, -1] == length.sweeps).all()
    assert chains.draws["ones"].tolist() == [[1.0], [1.0]]
    assert bool(chains.warnings()) == (needed == 10**6)


def test_a_doubled_chain_is_the_chain_that_was_that_long_from_the_start():
    doubled = Job(DoublingMcmc(draws=20, thin=3, max_doublings=2), converged_after(10**6), 0.9)
    given = Job(DoublingMcmc(draws=20, thin=12), converged_after(0), 0.9)
    assert to_npz(doubled.chains().draws) == to_npz(given.chains().draws)


def test_every_part_resumes_from_any_checkpoint_through_stored_outputs():
    job = Job(DoublingMcmc(chains=2, draws=11, burn_in=9, max_doublings=3), converged_after(40))
    stored = {}
    for stage in job.plan.stages:
        outputs = []
        for index in range(stage.parts):
            monitor = Recorder()
            whole = to_npz(job.run(Part(stage.name, index, 1, stored.get, monitor)))
            for checkpoint in monitor.checkpoints:
                again = job.run(Part(stage.name, index, 1, stored.get, Recorder(checkpoint)))
                assert to_npz(again) == whole
            outputs.append(from_npz(whole))
        stored[stage.name] = outputs
    assert stored["chains_3"] == [{}, {}]
    assert to_npz(job.rounds.finish(stored.get).draws) == to_npz(job.chains().draws)


def test_a_slow_chain_runs_until_it_meets_the_criteria():
    # 4,000 draws with this root are worth about 100.
    job = Job(DoublingMcmc(max_doublings=6), lambda d: check_convergence({"x": d["x"]}), 0.95)
    chains = job.chains()
    assert chains.convergence.converged
    assert 2 <= chains.length.doublings <= 5
