"""The posterior's assignments of shocks to equations, regime by regime.

Draws belong to one assignment if each equation holds the same shock in them. Rows with the same
zeros are already in their conventional order, so trading those makes no new assignment.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from svarkit.arrays import Array, Indices, Mask, Matrix
from svarkit.methods.switching_svar import labels
from svarkit.methods.switching_svar.mixing import share_errors
from svarkit.methods.switching_svar.posterior import SAME_SHOCK, Mode

LEAST_PROBABILITY = 0.02
MOST_ASSIGNMENTS = 10
# A shock is blurred if it is a different one from its mean in more than this share of the draws.
_FEW_STRAYS = 0.1


@dataclass(frozen=True)
class Assignment:
    """m: the regime. members: (S,), which of the mode's pooled draws belong to it."""

    mode: Mode
    m: int
    members: Mask

    @property
    def probability(self) -> float:
        return float(self.members.mean())

    @cached_property
    def error(self) -> float:
        return float(share_errors(self.members.reshape(len(self.mode.chains), -1)))

    @property
    def shock(self) -> Indices:
        """(N,), the shock that each equation holds."""
        return self.mode.pooled("shock")[self.members.argmax(), self.m]

    @property
    def directions(self) -> Array:
        return self.mode.directions(self.m)[self.members]

    @property
    def mean(self) -> Matrix:
        """(N, N), the mean rows, scaled to give shocks of variance one."""
        return labels.unit_shocks(self.directions.mean(axis=0), self.mode.covariances[self.m])

    @property
    def signs(self) -> Array:
        """(N,), which make each row's mean coefficient on its own variable positive."""
        own = np.sign(np.diag(self.mean))
        return np.where(own != 0, own, labels.leading_signs(self.mean))

    @property
    def structural(self) -> Array:
        """(draws, N, N), the signed B_m."""
        return self.mode.pooled("structural")[self.members, self.m] * self.signs[:, None] + 0.0

    @property
    def likeliest_patterns(self) -> Indices:
        drawn = self.mode.pooled("pattern")[self.members, self.m]
        return np.array([np.bincount(column).argmax() for column in drawn.T])

    @property
    def blurred(self) -> Mask:
        """(N,), the equations whose draws hold shocks that are not much alike."""
        alike = (self.directions * (self.mean @ self.mode.covariances[self.m])).sum(axis=-1)
        return (alike < SAME_SHOCK).mean(axis=0) > _FEW_STRAYS

    def counterparts(self, other: "Assignment") -> list[int | None]:
        """For each equation, the equation of `other` that holds the same shock, if one does."""
        places = other.shock.argsort()[self.shock]
        alike = (self.mean @ self.mode.covariances[self.m] * other.mean[places]).sum(axis=1)
        return [int(n) if c >= SAME_SHOCK else None for n, c in zip(places, alike, strict=True)]


def find_assignments(mode: Mode, m: int) -> list[Assignment]:
    """Those of regime m that carry weight, the leading one first and the rest by probability.

    The likeliest leads. Among those that the draws cannot tell from it, the one whose rows lean
    most on their own variables does, so that the seed does not decide.
    """
    number = _numbers(mode, m)
    counts = np.bincount(number)
    ranking = np.argsort(-counts, kind="stable")[:MOST_ASSIGNMENTS]
    least = min(counts.max(), LEAST_PROBABILITY * len(number))
    found = [Assignment(mode, m, number == k) for k in ranking if counts[k] >= least]
    top = found[0]
    bar = max(top.probability - 6 * top.error, 0.75 * top.probability)
    close = [each for each in found if each.probability >= bar]
    lead = max(close, key=lambda each: np.trace(labels.leanings(each.mean)))
    return [lead, *(each for each in found if each is not lead)]


def _numbers(mode: Mode, m: int) -> Indices:
    """(S,), each draw's assignment.

    Other patterns can also give quite other shocks in the same order, so each combination of
    patterns joins an assignment only if its shocks are like those of all its weighty combinations.
    """
    shock, directions = mode.pooled("shock")[:, m], mode.directions(m)
    both = np.hstack([shock, mode.pooled("pattern")[:, m]])
    cases, which, counts = np.unique(both, axis=0, return_inverse=True, return_counts=True)
    sums = np.zeros((len(cases), *directions.shape[1:]))
    np.add.at(sums, which.ravel(), directions)
    means = labels.unit_shocks(sums, mode.covariances[m])
    weighty: dict[bytes, list[int]] = {}
    numbers = np.arange(len(cases))
    for case in np.argsort(-counts, kind="stable").tolist():
        others = weighty.setdefault(cases[case, : shock.shape[1]].tobytes(), [])
        alike = (means[others] * (means[case] @ mode.covariances[m])).sum(axis=2).min(axis=1)
        unlike = numbers[others][alike < SAME_SHOCK]
        fitting = [number for number in numbers[others] if number not in unlike]
        if fitting:
            numbers[case] = fitting[0]
        if not fitting or counts[case] >= LEAST_PROBABILITY * len(shock):
            others.append(case)
    return numbers[which.ravel()]


def name_shocks(mode: Mode, leads: list[Assignment]) -> None:
    """Number and sign each regime's shocks as its leading assignment does, in all draws."""
    for lead in leads:
        places, signs = lead.shock.argsort(), lead.signs
        shock = mode.draws["shock"][:, :, lead.m] = places[mode.draws["shock"][:, :, lead.m]]
        rows = mode.draws["structural"][:, :, lead.m]
        rows[...] = rows * signs[shock][..., None] + 0.0
