"""One Markov chain as a part: burn-in, thinning, progress and checkpoints.

A checkpoint holds the sampler's state, the draws kept so far and the generator's state, and batches
end at sweeps that the spec alone fixes, so a resumed chain gives the same draws, bit for bit.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from svarkit.arrays import Arrays
from svarkit.parts import Part
from svarkit.spec import Mcmc


class Sampler(Protocol):
    """All that changes from sweep to sweep, tuning included, must be in `state`."""

    def start(self, rng: np.random.Generator) -> Arrays:
        """The state before the first sweep."""

    def advance(self, state: Arrays, sweeps: int, rng: np.random.Generator) -> None:
        """Run `sweeps` sweeps, changing or replacing the arrays in `state`."""

    def record(self, state: Arrays, rng: np.random.Generator) -> Mapping[str, Any]:
        """The arrays or numbers to keep from this state. They are copied, with their types.

        It may also add to running sums in `state`, for what is too large to keep draw by draw.
        """


def run_chain(
    sampler: Sampler, mcmc: Mcmc, part: Part, batch: int = 100, final: Sequence[str] = ()
) -> Arrays:
    """The kept draws by name, each (draws, …).

    batch: the sweeps between two reports, which should take well under a second.
    final: entries of the last state to return beside the draws, such as running sums.
    """
    chain = Chain(sampler, mcmc, part)
    chain.run(batch)
    return chain.draws | {name: chain.state[name] for name in final}


def stack_chains(outputs: Sequence[Arrays]) -> Arrays:
    """The outputs of `run_chain` as (chain, draw, …) arrays."""
    return {name: np.stack([output[name] for output in outputs]) for name in outputs[0]}


class Chain:
    """origin: the `position` of an earlier chain, to go on from."""

    def __init__(
        self, sampler: Sampler, mcmc: Mcmc, part: Part, origin: Arrays | None = None
    ) -> None:
        self._sampler, self._mcmc, self._monitor = sampler, mcmc, part.monitor
        self._rng = part.generator()
        self.draws: Arrays = {}
        saved = part.monitor.saved_state() or origin
        if not saved:
            self.sweeps = 0
            self.state = sampler.start(self._rng)
            return
        self.sweeps = int(saved.get("sweeps", 0))
        self.state = {name: np.array(value) for name, value in under("state.", saved).items()}
        self._rng.bit_generator.state = json.loads(str(saved["generator"]))
        for name, kept in under("draws.", saved).items():
            self.draws[name] = np.empty((mcmc.draws, *kept.shape[1:]), kept.dtype)
            self.draws[name][: len(kept)] = kept

    def run(self, batch: int) -> None:
        reported, iterations = self.sweeps, self._mcmc.iterations
        while self.sweeps < iterations:
            self._step(batch)
            if self.sweeps - reported >= batch:
                reported = self.sweeps
                self._monitor.report(self.sweeps / iterations, self._checkpoint)

    def position(self) -> Arrays:
        return {
            # As text, because the generator's words have 128 bits.
            "generator": np.array(json.dumps(self._rng.bit_generator.state)),
            **{f"state.{name}": np.array(value) for name, value in self.state.items()},
        }

    @property
    def _kept(self) -> int:
        return max(0, self.sweeps - self._mcmc.burn_in) // self._mcmc.thin

    def _step(self, most: int) -> None:
        """Sweep to the next kept draw and keep it, or `most` times if that is further off."""
        index = self._kept
        due = self._mcmc.burn_in + (index + 1) * self._mcmc.thin
        sweeps = min(most, due - self.sweeps)
        self._sampler.advance(self.state, sweeps, self._rng)
        self.sweeps += sweeps
        if self.sweeps < due:
            return
        for name, value in self._sampler.record(self.state, self._rng).items():
            if index == 0:
                first = np.asarray(value)
                self.draws[name] = np.empty((self._mcmc.draws, *first.shape), first.dtype)
            self.draws[name][index] = value

    def _checkpoint(self) -> Arrays:
        return {
            "sweeps": np.array(self.sweeps),
            **self.position(),
            **{f"draws.{name}": kept[: self._kept] for name, kept in self.draws.items()},
        }


def under(prefix: str, arrays: Arrays) -> Arrays:
    return {
        name.removeprefix(prefix): array
        for name, array in arrays.items()
        if name.startswith(prefix)
    }
