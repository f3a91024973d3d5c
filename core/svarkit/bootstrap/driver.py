"""The bootstrap of a VAR: draw innovations, rebuild the data, identify each draw and answer."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from svarkit.algebra.lanes import LANES
from svarkit.arrays import Array, Arrays, Mask, Matrix
from svarkit.bootstrap.correction import Correction
from svarkit.bootstrap.refit import Fits, Refitter
from svarkit.bootstrap.resampling import Resampled, Scheme
from svarkit.parts import Part, block_size
from svarkit.var.least_squares import VarFit
from svarkit.var.spec import REPLICATIONS_A_PART

# Draws are made in batches of about this many numbers, which stay in the processor's cache.
_BATCH_NUMBERS = 100_000

Found = TypeVar("Found")


class Samples(Protocol):
    """B samples to identify. A method treats the observed one as it does its draws."""

    @property
    def companions(self) -> Array:
        """(B, ...), what the scheme drew with the innovations: as a rule (B, T, N) instruments."""

    def fit(self, against: Array | None = None, *, residuals: bool = False) -> Fits:
        """By least squares. against: (B, N, T) series, for `products`.

        The products do not need the residuals, and leaving those out saves time.
        """


class ObservedSample:
    """With a correction, it gives the estimate that the bands belong to."""

    def __init__(
        self, fit: VarFit, companions: Matrix, correction: Correction | None = None
    ) -> None:
        self._fit, self.companions = fit, companions[None]
        self._var = correction.of_estimate(fit.batch) if correction else fit.batch

    def fit(self, against: Array | None = None, *, residuals: bool = False) -> Fits:
        u = self._fit.residuals[None]
        products = u[:, :0] if against is None else against @ u
        return Fits(self._var, self._fit.y[None], u, products, np.ones(1, dtype=bool))


class DrawnSamples:
    """A method that does not refit by least squares takes `innovations` and `rebuilt`."""

    def __init__(self, refitter: Refitter, drawn: Resampled) -> None:
        self._refitter = refitter
        self.innovations, self.companions = drawn
        self.singular: Mask = np.zeros(len(self.innovations), dtype=bool)

    def rebuilt(self) -> Array:
        """(B, p + T, K) data."""
        return self._refitter.rebuild(self.innovations)

    def fit(self, against: Array | None = None, *, residuals: bool = False) -> Fits:
        fits = self._refitter.refit(self.innovations, against, with_residuals=residuals)
        self.singular = ~fits.fitted
        return fits


def bootstrap(
    part: Part,
    draws: int,
    refitter: Refitter,
    scheme: Scheme,
    identify: Callable[[DrawnSamples], Found],
    answer: Callable[[Found], Arrays],
    batch: int | None = None,
) -> Arrays:
    """One part's `draws`, as arrays with a row a draw and NaN where it gave no estimate.

    identify: gives the structure of a batch of samples. answer: what is kept of that structure.
    batch: how many samples at once, by default as many as fit the cache.
    """

    def replicate(rng: np.random.Generator, count: int) -> Arrays:
        samples = DrawnSamples(refitter, scheme.draw(rng, count))
        answers = answer(identify(samples))
        for values in answers.values():
            values[samples.singular] = np.nan
        return answers

    return in_batches(part, draws, batch or batch_size(refitter.fit.residuals.size), replicate)


def part_draws(part: Part, replications: int) -> int:
    """This part's share of the replications, as `bootstrap_plan` splits them."""
    return block_size(replications, REPLICATIONS_A_PART, part.index)


def batch_size(numbers_a_draw: int) -> int:
    return max(1, _BATCH_NUMBERS // numbers_a_draw)


def full_batch_size(fit: VarFit) -> int:
    """A larger one that fills the refit's lanes, for a scheme whose draws do not depend on it."""
    return LANES * -(-2 * batch_size(fit.residuals.size) // LANES)


def in_batches(
    part: Part, draws: int, batch: int, replicate: Callable[[np.random.Generator, int], Arrays]
) -> Arrays:
    """`replicate(rng, n)` gives arrays with a row for each of n draws."""
    rng = part.generator()
    kept: Arrays = {}
    for done in range(0, draws, batch):
        part.monitor.report(done / draws)
        # A degenerate draw turns into NaN, and is counted by `collect_draws`.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            found = replicate(rng, min(batch, draws - done))
        kept = kept or {key: np.empty((draws, *rows.shape[1:])) for key, rows in found.items()}
        for key, rows in found.items():
            kept[key][done : done + batch] = rows
    return kept
