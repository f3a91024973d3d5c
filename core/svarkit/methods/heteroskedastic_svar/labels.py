"""The order and signs of the shocks, on which the likelihood is silent."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from svarkit.arrays import Indices, Mask, Matrix
from svarkit.methods.heteroskedastic_svar.process import Process
from svarkit.methods.heteroskedastic_svar.sample import Point, Sample


def rearranged(point: Point, order: ArrayLike, signs: ArrayLike = 1.0) -> Point:
    """The same model, whose shock j is `signs[j]` times the old shock `order[j]`."""
    impact = point.impact.take(np.asarray(order), axis=1) * np.asarray(signs)
    return replace(point, impact=impact, own=point.own.take(np.asarray(order), axis=1))


def with_first(point: Point, shock: int) -> Point:
    return rearranged(point, [shock, *np.delete(np.arange(len(point.impact)), shock)])


def correlations(first: Matrix, second: Matrix) -> Matrix:
    """Between the rows of two (·, T) arrays of shocks."""
    lengths = np.outer(np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1))
    return first @ second.T / lengths


def in_standard_order(sample: Sample, process: Process, point: Point, targeted: bool) -> Point:
    """The target stays first, the other shocks follow by falling rank, and noises come last.

    Each shock raises the series that it moves most, in residual standard deviations, except the
    target, which keeps its sign.
    """
    point = process.standardized(point)
    positions = np.arange(sample.size)
    groups = np.where(positions < targeted, 0, 1 + (positions >= sample.variables))
    point = rearranged(point, np.lexsort((-process.rank(point), groups)))
    own_block = (positions[:, None] < sample.variables) == (positions < sample.variables)
    largest = point.impact[np.abs(point.impact * own_block).argmax(axis=0), positions]
    return rearranged(point, positions, np.where((largest < 0) & (groups > 0), -1.0, 1.0))


def closest_order(similarity: Matrix, free: Mask) -> Indices:
    """For each reference shock (a row), the most similar new one (a column) with the same zeros."""
    alike = (free[:, :, None] == free[:, None, :]).all(axis=0)
    return linear_sum_assignment(np.where(alike, np.abs(similarity), -1e9), maximize=True)[1]


def matched(sample: Sample, point: Point, reference: Point, free: Mask) -> Point:
    """The point with its shocks in the order, and with the signs, of the reference's."""
    similarity = correlations(sample.shocks(reference), sample.shocks(point))
    order = closest_order(similarity, free)
    return rearranged(point, order, np.where(similarity[np.arange(len(order)), order] < 0, -1, 1))


def shock_order(sample: Sample, reference: Point, point: Point) -> Indices:
    """For each of the reference's shocks but the target, the most similar one of the point."""
    others = slice(1, sample.variables)
    similarity = correlations(sample.shocks(reference)[others], sample.shocks(point)[others])
    return 1 + linear_sum_assignment(np.abs(similarity), maximize=True)[1]
