"""One Markov chain as a part: burn-in, thinning, progress and checkpoints.

A checkpoint holds the sampler's state, the draws kept so far and the generator's state, and batches
end at sweeps that the spec alone fixes, so a resumed chain gives the same draws, bit for bit.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from svarkit.arrays import Arrays
from svarkit.parts import Part
from svarkit.spec import Mcmc


class _Sweeper(Protocol):
    """All that changes from sweep to sweep, tuning included, must be in `state`."""

    def start(self, rng: np.random.Generator) -> Arrays:
        """The state before the first sweep."""

    def advance(self, state: Arrays, sweeps: int, rng: np.random.Generator) -> None:
        """Run `sweeps` sweeps, changing or replacing the arrays in `state`."""


class Sampler(_Sweeper, Protocol):
    def record(self, state: Arrays, rng: np.random.Generator) -> Mapping[str, Any]:
        """The arrays or numbers to keep from this state. They are copied, with their types.

        It may also add to running sums in `state`, for what is too large to keep draw by draw.
        """


@runtime_checkable
class BlockSampler(_Sweeper, Protocol):
    """For sweeps so quick that a call for each draw would be much of their cost."""

    def draw(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> Arrays:
        """(draws, …) records, each after `thin` more sweeps."""


def run_chain(
    sampler: Sampler | BlockSampler,
    mcmc: Mcmc,
    part: Part,
    batch: int = 100,
    final: Sequence[str] = (),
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
        self, sampler: Sampler | BlockSampler, mcmc: Mcmc, part: Part, origin: Arrays | None = None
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
        """Sweep to the next kept draws and keep them, or `most` times if they are further off."""
        index, mcmc = self._kept, self._mcmc
        wait = mcmc.burn_in + (index + 1) * mcmc.thin - self.sweeps
        if wait > most:
            self._sampler.advance(self.state, most, self._rng)
            self.sweeps += most
            return
        count = 1
        if isinstance(self._sampler, BlockSampler):
            if wait == mcmc.thin:
                count = min(most // wait, mcmc.draws - index)
            block = self._sampler.draw(self.state, count, wait, self._rng)
        else:
            self._sampler.advance(self.state, wait, self._rng)
            record = self._sampler.record(self.state, self._rng)
            block = {name: np.asarray(value)[None] for name, value in record.items()}
        self.sweeps += count * wait
        for name, values in block.items():
            if index == 0:
                self.draws[name] = np.empty((mcmc.draws, *values.shape[1:]), values.dtype)
            self.draws[name][index : index + count] = values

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
