"""The chains' draws under common labels, and the modes that the chains sit in."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from svarkit.arrays import Array, Arrays, Indices, Mask, Matrix
from svarkit.methods.switching_svar import labels
from svarkit.methods.switching_svar.model import Model
from svarkit.methods.switching_svar.patterns import Patterns

# Two chains are in different modes if they disagree about the regime at more than this share of
# dates, about more than this much of a row's pattern probability, or if one of their shocks has
# a lower correlation than this.
_REGIME_DISTANCE = 0.1
_PATTERN_DISTANCE = 0.5
_SHOCK_CORRELATION = 0.9


@dataclass(frozen=True)
class Mode:
    """chains: their positions, the one that fits best first. draws: those of every chain."""

    chains: list[int]
    draws: Arrays
    patterns: Patterns

    def pooled(self, name: str) -> NDArray[Any]:
        """(S, …), the draws of this mode's chains in a row."""
        values = self.draws[name]
        kept = values if len(self.chains) == len(values) else values[sorted(self.chains)]
        return kept.reshape(-1, *kept.shape[2:])

    @cached_property
    def path(self) -> Indices:
        return self.pooled("path")

    @cached_property
    def probabilities(self) -> Matrix:
        """(M, T), of each regime at each date."""
        return labels.regime_probabilities(self.path, self.draws["initial"].shape[-1])

    @cached_property
    def sizes(self) -> Indices:
        """(S, M), the T_m."""
        return labels.regime_sizes(self.path, len(self.probabilities))

    @cached_property
    def probability_empty(self) -> Array:
        """(M,), of fewer observations than variables, which leaves B_m to its prior."""
        return (self.sizes < len(self.patterns.rows)).mean(axis=0)

    @cached_property
    def occupied(self) -> Mask:
        return self.probability_empty <= 0.5

    @cached_property
    def pattern_probabilities(self) -> Array:
        """(M, N, most patterns)."""
        numbers = np.arange(self.patterns.counts.max())
        return (self.pooled("pattern")[..., None] == numbers).mean(axis=0)

    @property
    def date_order(self) -> Indices:
        """The regimes by their mean date, with empty ones last."""
        weights = self.probabilities
        mean_dates = weights @ np.arange(weights.shape[1]) / np.maximum(weights.sum(axis=1), 1e-300)
        return np.lexsort((mean_dates, ~self.occupied))


def find_modes(draws: Arrays, model: Model, patterns: Patterns) -> list[Mode]:
    """Normalise `draws` in place, and group the chains; the mode that fits best comes first."""
    ranking = np.argsort(-draws["log_likelihood"].mean(axis=1), kind="stable").tolist()
    best = ranking[0]
    labels.align_regimes(draws, best)
    covariances = _regime_covariances(Mode([best], draws, patterns), model)
    labels.align_rows(draws, best, patterns, covariances)

    alone = {chain: Mode([chain], draws, patterns) for chain in ranking}
    groups: list[list[int]] = []
    for chain in ranking:
        for group in groups:
            if _agree(alone[group[0]], alone[chain], covariances):
                group.append(chain)
                break
        else:
            groups.append([chain])
    labels.reorder_regimes(draws, Mode(groups[0], draws, patterns).date_order)
    return [Mode(group, draws, patterns) for group in groups]


def _regime_covariances(mode: Mode, model: Model) -> Array:
    """(M, N, N) of the residuals. One observation's worth of I keeps an empty regime's regular."""
    residuals = model.y - model.x @ mode.pooled("coefficients").mean(axis=0).T
    scatter = (mode.probabilities[:, None] * residuals.T) @ residuals + np.eye(model.y.shape[1])
    return scatter / (mode.probabilities.sum(axis=1) + 1)[:, None, None]


def _agree(first: Mode, second: Mode, covariances: Array) -> bool:
    if (
        0.5 * np.abs(first.probabilities - second.probabilities).sum(axis=0).mean()
        > _REGIME_DISTANCE
    ):
        return False
    for m in np.flatnonzero(first.occupied & second.occupied):
        gaps = np.abs(first.pattern_probabilities[m] - second.pattern_probabilities[m])
        one, other = (
            labels.unit_shocks(mode.pooled("structural")[:, m].mean(axis=0), covariances[m])
            for mode in (first, second)
        )
        correlations = ((one @ covariances[m]) * other).sum(axis=1)
        if 0.5 * gaps.sum(axis=1).max() > _PATTERN_DISTANCE:
            return False
        if correlations.min() < _SHOCK_CORRELATION:
            return False
    return True
