"""Resampling schemes: moving blocks, and the wild bootstrap."""

from typing import NamedTuple, Protocol

import numpy as np

from svarkit.arrays import Array, Indices, Mask, Matrix
from svarkit.compiled import kernel
from svarkit.spec import Bootstrap


def block_starts(rng: np.random.Generator, draws: int, length: int, block: int) -> Indices:
    """(draws, ·) first rows of as many overlapping blocks as fill the length."""
    return rng.integers(length - block + 1, size=(draws, -(-length // block)))


def block_rows(rng: np.random.Generator, draws: int, length: int, block: int) -> Indices:
    """(draws, length) row numbers, made of overlapping blocks laid end to end."""
    starts = block_starts(rng, draws, length, block)[..., None]
    return (starts + np.arange(block)).reshape(draws, -1)[:, :length]


def block_means(values: Matrix, block: int) -> Matrix:
    """(T, K), the expectation of `values[block_rows(...)]`, which varies within a block."""
    windows = np.lib.stride_tricks.sliding_window_view(values, len(values) - block + 1, axis=0)
    return windows.mean(axis=-1)[np.arange(len(values)) % block]


class Resampled(NamedTuple):
    """innovations: (B, T, K). companions: (B, ...), such as instruments, drawn with them."""

    innovations: Array
    companions: Array


class Scheme(Protocol):
    def draw(self, rng: np.random.Generator, draws: int) -> Resampled: ...


class Resampler:
    """Draws (T, K) residuals together with (T, N) companions from the same periods.

    Moving blocks follow Jentsch and Lunsford (2019), with residuals centred by their place in the
    block. Companions are left for the estimator to centre in each draw, so zeros and holes keep
    their meaning. The wild bootstrap flips the signs of both.

    excluded: (T,) periods that are never drawn, so that blocks run over them. They keep their
    place in each draw, with no innovation and with holes for companions.
    """

    def __init__(
        self,
        residuals: Matrix,
        companions: Matrix,
        options: Bootstrap,
        excluded: Mask | None = None,
    ) -> None:
        self._kept = ~excluded if excluded is not None and excluded.any() else None
        if self._kept is not None:
            residuals, companions = residuals[self._kept], companions[self._kept]
        self._residuals = np.array(residuals, np.float64, order="C")
        self._companions = np.array(companions, np.float64, order="C")
        self._block = options.block_length if options.kind == "moving_block" else None
        if self._block:
            self._block = min(self._block, len(residuals))
            self._means = np.ascontiguousarray(block_means(residuals, self._block))

    def draw(self, rng: np.random.Generator, draws: int) -> Resampled:
        drawn = self._draw_kept(rng, draws)
        if self._kept is None:
            return drawn
        innovations = np.zeros((draws, len(self._kept), self._residuals.shape[1]))
        companions = np.full((draws, len(self._kept), self._companions.shape[1]), np.nan)
        innovations[:, self._kept], companions[:, self._kept] = drawn
        return Resampled(innovations, companions)

    def _draw_kept(self, rng: np.random.Generator, draws: int) -> Resampled:
        length = len(self._residuals)
        if self._block is None:
            signs = rng.choice([-1.0, 1.0], size=(draws, length, 1))
            centred = self._companions - np.nanmean(self._companions, axis=0)
            return Resampled(signs * self._residuals, signs * centred)
        starts = block_starts(rng, draws, length, self._block)
        innovations = _lay_blocks(self._residuals, starts, self._means[: self._block])
        uncentred = np.zeros((self._block, self._companions.shape[1]))
        return Resampled(innovations, _lay_blocks(self._companions, starts, uncentred))


@kernel
def _lay_blocks(values: Matrix, starts: Indices, means: Matrix) -> Array:
    """(B, T, K) blocks of the values, end to end, each less the (block, K) means."""
    (draws, blocks), (length, size) = starts.shape, values.shape
    source, centre = values.reshape(-1), means.reshape(-1)
    laid = np.empty(draws * length * size)
    for draw in range(draws):
        for block in range(blocks):
            done = block * len(centre)
            to, start = np.uint64(draw * len(source) + done), np.uint64(starts[draw, block] * size)
            for i in range(np.uint64(min(len(centre), len(source) - done))):
                laid[to + i] = source[start + i] - centre[i]
    return laid.reshape(draws, length, size)
