"""Give regimes, equations and signs one meaning in every draw of every chain.

The posterior does not change when regimes are renumbered or a row of B changes sign, and the
likelihood does not when two rows that may have the same zeros trade places. Each draw is matched
to the chain that fits best. Draws are (chain, draw, …) arrays, as `SwitchingSampler.record` names
them, and are changed in place.
"""

from itertools import permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from svarkit.arrays import Array, Arrays, Indices, Matrix
from svarkit.methods.switching_svar.patterns import Patterns

_BY_ROW = ("structural", "pattern", "omega", "ordinates")
_ROUNDS = 3


def regime_probabilities(paths: Indices, regimes: int) -> Array:
    """(…, M, T) from (…, draw, T) paths."""
    return np.stack([(paths == m).mean(axis=-2) for m in range(regimes)], axis=-2)


def regime_sizes(paths: Indices, regimes: int) -> Indices:
    """(…, M) observations from (…, T) paths."""
    return np.stack([(paths == m).sum(axis=-1) for m in range(regimes)], axis=-1)


def align_regimes(draws: Arrays, best: int) -> None:
    """Renumber each draw's regimes to agree with chain `best` at as many dates as possible."""
    paths, regimes = draws["path"], draws["initial"].shape[-1]
    candidates = np.array(list(permutations(range(regimes))))

    def closest(chain: Indices, reference: Matrix) -> Indices:
        overlap = np.stack([(chain == m) @ reference.T for m in range(regimes)], axis=1)
        return candidates[overlap[:, candidates, np.arange(regimes)].sum(axis=2).argmax(axis=1)]

    reference = regime_probabilities(paths[best, [draws["log_likelihood"][best].argmax()]], regimes)
    for _ in range(_ROUNDS):
        renumbered = _renumbered(paths[best], closest(paths[best], reference))
        reference = regime_probabilities(renumbered, regimes)
    reorder_regimes(draws, np.stack([closest(chain, reference) for chain in paths]))


def reorder_regimes(draws: Arrays, order: Indices) -> None:
    """order: (chain, draw, M) or (M,), the old number of each new regime."""
    order = np.broadcast_to(order, draws["initial"].shape)
    chain, draw = _positions(order)
    for name in (*_BY_ROW, "initial", "transition"):
        draws[name] = draws[name][chain, draw, order]
    draws["transition"] = np.take_along_axis(draws["transition"], order[:, :, None], axis=3)
    draws["path"] = _renumbered(draws["path"], order)


def _positions(order: Indices) -> tuple[Indices, Indices]:
    """Chain and draw indices that broadcast against a (chain, draw, …) order."""
    return np.arange(order.shape[0])[:, None, None], np.arange(order.shape[1])[:, None]


def _renumbered(paths: Indices, order: Indices) -> Indices:
    return np.take_along_axis(order.argsort(axis=-1).astype(paths.dtype), paths, axis=-1)


def align_rows(draws: Arrays, best: int, patterns: Patterns, covariances: Array) -> None:
    """Order and sign each regime's rows so that their shocks are like those of chain `best`.

    Among rows that may trade places, each equation gets the row that leans most on its own
    variable, whose coefficient is made positive. covariances: (M, N, N), of the residuals.
    """
    exchange = _Exchange(patterns)
    regimes = len(covariances)
    largest = regime_sizes(draws["path"][best], regimes).sum(axis=0).argmax()
    for m, covariance in enumerate(covariances):
        rows, pattern = draws["structural"][:, :, m], draws["pattern"][:, :, m]
        directions = unit_shocks(rows, covariance)
        pivot = draws["log_likelihood"][best].argmax()
        reference = _reference(directions[best], pattern[best], pivot, covariance, exchange)
        order, signs = exchange.match(directions, pattern, reference @ covariance)
        moved = exchange.renamed(pattern, order)
        chain, draw = _positions(order)
        for name in _BY_ROW:
            draws[name][:, :, m] = draws[name][chain, draw, m, order]
        draws["pattern"][:, :, m] = moved
        # Adding zero turns the excluded elements' −0.0 into 0.0.
        draws["structural"][:, :, m] = draws["structural"][:, :, m] * signs[..., None] + 0.0
        for c, d in np.argwhere((order != np.arange(order.shape[-1])).any(axis=-1)):
            log_variance, dates = draws["log_variance"][c, d], draws["path"][c, d] == m
            log_variance[:, dates] = log_variance[order[c, d]][:, dates]
        # These belong to no one regime, so they stay with the shock of the largest.
        for name in ("rho", "omega_variance") if m == largest else ():
            draws[name] = draws[name][chain, draw, order]


def unit_shocks(rows: Array, covariance: Matrix) -> Array:
    """(…, N) rows scaled to give shocks of variance one, so that b′Σc is a correlation."""
    return rows / np.sqrt(((rows @ covariance) * rows).sum(axis=-1, keepdims=True))


def _reference(
    directions: Array, pattern: Indices, pivot: np.intp, covariance: Matrix, exchange: "_Exchange"
) -> Matrix:
    """(N, N), the mean of one chain's rows when they are matched to that mean."""
    first = exchange.by_own_variable(directions[pivot], pattern[pivot])
    reference = directions[pivot, first]
    for _ in range(_ROUNDS):
        order, signs = exchange.match(directions, pattern, reference @ covariance)
        matched = np.take_along_axis(directions, order[..., None], axis=1) * signs[..., None]
        reference = unit_shocks(matched.mean(axis=0), covariance)
    # Again on the mean, so that one draw's noise does not decide whose equation a row is.
    moved = exchange.renamed(pattern[pivot], first)
    reference = reference[exchange.by_own_variable(reference, moved)]
    own = np.diag(reference)
    leading = reference[np.arange(len(own)), np.abs(reference).argmax(axis=1)]
    return reference * np.sign(np.where(own != 0, own, leading))[:, None]


class _Exchange:
    """Which rows may trade places: those whose zeros are a pattern of the other's equation."""

    def __init__(self, patterns: Patterns) -> None:
        self._numbers = patterns.exchanges()

    def match(self, rows: Array, pattern: Indices, targets: Matrix) -> tuple[Indices, Array]:
        """For (…, N, N) rows: which goes to each equation, and its sign, by `rows @ targets.T`."""
        size = len(targets)
        likeness = rows @ targets.T
        allowed = self._numbers[np.arange(size), pattern] >= 0
        scores = np.where(allowed, likeness**2, -np.inf)
        order = np.broadcast_to(np.arange(size), pattern.shape).copy()
        for index in map(tuple, np.argwhere((scores.argmax(axis=-1) != order).any(axis=-1))):
            order[index] = linear_sum_assignment(scores[index].T, maximize=True)[1]
        chosen = np.take_along_axis(likeness, order[..., None, :], axis=-2)[..., 0, :]
        return order, np.where(chosen < 0, -1.0, 1.0)

    def by_own_variable(self, rows: Matrix, pattern: Indices) -> Indices:
        """The order in which (N, N) rows lean most on their equations' variables."""
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        return self.match(rows / lengths, pattern, np.eye(len(rows)))[0]

    def renamed(self, pattern: Indices, order: Indices) -> Indices:
        """The pattern numbers after the rows have moved."""
        moved = np.take_along_axis(pattern, order, axis=-1)
        return self._numbers[order, moved, np.arange(order.shape[-1])]
