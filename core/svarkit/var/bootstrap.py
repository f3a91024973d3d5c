"""Resampling schemes, and the loop that every VAR bootstrap runs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from svarkit.arrays import Array, Arrays, Indices, Matrix
from svarkit.errors import EstimationError, FailedDrawsWarning, InvalidBootstrapWarning
from svarkit.parts import Part, block_size, gather
from svarkit.schema import BootstrapSummary, Notice
from svarkit.spec import Bootstrap
from svarkit.var.spec import REPLICATIONS_A_PART

# Draws are made in batches of about this many numbers, which stay in the processor's cache.
_BATCH_NUMBERS = 100_000

WILD_NOTICE = Notice.of(
    InvalidBootstrapWarning,
    "The wild bootstrap is not valid for this estimator: it leaves the covariance of residuals "
    "and instrument almost unchanged, so its bands are too narrow (Jentsch and Lunsford, 2019). "
    "Use it only to reproduce published bands, and `moving_block` otherwise.",
)


def block_rows(rng: np.random.Generator, draws: int, length: int, block: int) -> Indices:
    """(draws, length) row numbers, made of overlapping blocks laid end to end."""
    starts = rng.integers(length - block + 1, size=(draws, -(-length // block), 1))
    return (starts + np.arange(block)).reshape(draws, -1)[:, :length]


def block_means(values: Matrix, block: int) -> Matrix:
    """(T, K), the expectation of `values[block_rows(...)]`, which varies within a block."""
    windows = np.lib.stride_tricks.sliding_window_view(values, len(values) - block + 1, axis=0)
    return windows.mean(axis=-1)[np.arange(len(values)) % block]


@dataclass(frozen=True)
class Resampled:
    """innovations: (B, T, K). companions: (B, T, N), such as instruments, with their holes."""

    innovations: Array
    companions: Array


class Resampler:
    """Draws (T, K) residuals together with (T, N) companions from the same periods.

    Moving blocks follow Jentsch and Lunsford (2019), with residuals centred by their place in the
    block. Companions are left for the estimator to centre in each draw, so zeros and holes keep
    their meaning. The wild bootstrap flips the signs of both.
    """

    def __init__(self, residuals: Matrix, companions: Matrix, options: Bootstrap) -> None:
        self._residuals = np.ascontiguousarray(residuals)
        self._companions = np.ascontiguousarray(companions)
        self._block = options.block_length if options.kind == "moving_block" else None
        if self._block:
            self._means = block_means(residuals, self._block)

    def draw(self, rng: np.random.Generator, draws: int) -> Resampled:
        length = len(self._residuals)
        if self._block is None:
            signs = rng.choice([-1.0, 1.0], size=(draws, length, 1))
            centred = self._companions - np.nanmean(self._companions, axis=0)
            return Resampled(signs * self._residuals, signs * centred)
        rows = block_rows(rng, draws, length, self._block)
        innovations = self._residuals.take(rows, axis=0)
        innovations -= self._means
        return Resampled(innovations, self._companions.take(rows, axis=0))


def run_replications(
    part: Part,
    replications: int,
    numbers_a_draw: int,
    replicate: Callable[[np.random.Generator, int], Arrays],
) -> Arrays:
    """This part's share of the replications. `replicate(rng, n)` gives arrays with a row a draw."""
    rng = part.generator()
    total = block_size(replications, REPLICATIONS_A_PART, part.index)
    batch = max(1, _BATCH_NUMBERS // numbers_a_draw)
    batches = []
    for done in range(0, total, batch):
        part.monitor.report(done / total)
        # A degenerate draw turns into NaN, and is counted by `usable_draws`.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            batches.append(replicate(rng, min(batch, total - done)))
    return {key: gather(batches, key) for key in batches[0]}


def usable_draws(draws: Array) -> tuple[Array, BootstrapSummary, list[Notice]]:
    """Drop and count the (B, ...) draws that are not finite."""
    finite = np.isfinite(draws.reshape(len(draws), -1)).all(axis=1)
    summary = BootstrapSummary(replications=len(draws), failed=int((~finite).sum()))
    if not summary.failed:
        return draws, summary, []
    said = f"{summary.failed} of {len(draws)} bootstrap draws gave no estimate"
    causes = (
        "This happens when an instrument has few non-zero values or the VAR is close to singular "
        "or explosive. Use a longer sample or a smaller model"
    )
    if 2 * summary.failed > len(draws):
        raise EstimationError(f"{said}. {causes}, or set `bootstrap` to null.")
    notice = Notice.of(FailedDrawsWarning, f"{said}, so the bands may be too narrow. {causes}.")
    return draws[finite], summary, [notice]
