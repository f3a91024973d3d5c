"""Exclusion patterns: which elements of each row of the structural matrix B are free."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeAlias

import numpy as np

from svarkit.arrays import Indices, Mask
from svarkit.data.model_data import ModelData
from svarkit.errors import SpecError

Support: TypeAlias = frozenset[int]
NamedPatterns: TypeAlias = Mapping[str, Mapping[str, Sequence[str]]]

# The pattern of a row that the spec leaves out; no user's pattern can have an empty name.
TRIANGULAR = ""
# Combinations are checked one by one only when what all of a row's patterns share does not suffice.
_MOST_COMBINATIONS = 20_000


@dataclass(frozen=True)
class Patterns:
    """rows: for each equation, pattern name → the columns that are free."""

    variables: tuple[str, ...]
    rows: tuple[dict[str, Support], ...]

    @classmethod
    def of(cls, named: NamedPatterns, data: ModelData) -> "Patterns":
        """Raises SpecError for unknown names and for repeats."""
        rows = [{TRIANGULAR: frozenset(range(n + 1))} for n in range(len(data.variables))]
        for equation, patterns in named.items():
            row = rows[data.variable_index(equation, _pointer(equation))] = {}
            for name, free in patterns.items():
                pointer = _pointer(equation, name)
                support = frozenset(
                    data.variable_index(variable, f"{pointer}/{i}")
                    for i, variable in enumerate(free)
                )
                if len(support) < len(free):
                    raise SpecError(pointer, "A variable is listed twice. Remove the repeat.")
                if twins := [other for other in row if row[other] == support]:
                    raise SpecError(
                        pointer, f"This frees the same variables as '{twins[0]}'. Remove one."
                    )
                row[name] = support
        return cls(data.variables, tuple(rows))

    @property
    def counts(self) -> Indices:
        return np.array([len(row) for row in self.rows])

    @property
    def searched(self) -> list[int]:
        return [n for n, row in enumerate(self.rows) if len(row) > 1]

    @property
    def questioned(self) -> list[int]:
        """The searched rows, and fixed ones that keep B from being triangular in any order."""
        left = {n: frozenset.union(*row.values()) for n, row in enumerate(self.rows)}
        used: Support = frozenset()
        while lone := [n for n, support in left.items() if len(support - used) == 1]:
            used |= left.pop(lone[0])
        given = {n for n in left if TRIANGULAR not in self.rows[n]}
        return sorted(set(self.searched) | (given or set(left)))

    def masks(self) -> Mask:
        """(N, most patterns, N): whether pattern k of row n frees column j."""
        size = len(self.rows)
        free = np.zeros((size, self.counts.max(), size), dtype=bool)
        for n, row in enumerate(self.rows):
            for k, support in enumerate(row.values()):
                free[n, k, list(support)] = True
        return free

    def exchanges(self) -> Indices:
        """(N, most patterns, N): the number that row i's pattern k has in row j, or else −1."""
        size = len(self.rows)
        table = np.full((size, self.counts.max(), size), -1)
        for j, row in enumerate(self.rows):
            numbers = {support: k for k, support in enumerate(row.values())}
            for i, other in enumerate(self.rows):
                for k, support in enumerate(other.values()):
                    table[i, k, j] = numbers.get(support, -1)
        return table

    def kinds(self, pattern: Indices) -> Indices:
        """For (…, N) pattern numbers, numbers that are equal for rows with the same zeros."""
        size = len(self.rows)
        kinds = np.unique(self.masks().reshape(-1, size), axis=0, return_inverse=True)[1]
        return kinds.reshape(size, -1)[np.arange(size), pattern]

    def check_regular(self) -> None:
        """Refuse patterns that, in any combination, make det B zero whatever the values."""
        if (chosen := self._singular_choice()) is not None:
            raise SpecError(
                "/patterns",
                f"The structural matrix is singular{self._describe(chosen)}: some group of "
                "equations has fewer variables than equations. Free more variables; it is enough "
                "that every pattern frees its equation's own.",
            )

    def check_impact(self, shock: int, variable: int) -> None:
        """Refuse to normalise on an element of B⁻¹ that a combination of patterns makes zero."""
        if (chosen := self._singular_choice(shock, variable)) is not None:
            raise SpecError(
                "/normalize/variable",
                f"The shock of '{self.variables[shock]}' cannot move "
                f"'{self.variables[variable]}' on impact{self._describe(chosen)}. Normalise on "
                "another variable or a later horizon, or use 'unit_variance'.",
            )

    def _singular_choice(self, row: int = -1, column: int = -1) -> dict[int, str] | None:
        """Patterns under which B, less `row` and `column`, is singular, if there are any."""
        rows = {
            n: {name: support - {column} for name, support in patterns.items()}
            for n, patterns in enumerate(self.rows)
            if n != row
        }
        if _has_transversal([frozenset.intersection(*r.values()) for r in rows.values()]):
            return None
        # Freeing more cannot make a matrix singular, so only the smallest patterns matter.
        smallest = [
            [name for name in r if not any(other < r[name] for other in r.values())]
            for r in rows.values()
        ]
        if math.prod(map(len, smallest)) > _MOST_COMBINATIONS:
            raise SpecError(
                "/patterns",
                "These patterns have too many combinations to check that none is singular. Use "
                "fewer, or free each equation's own variable in all of its patterns.",
            )
        for names in product(*smallest):
            chosen = dict(zip(rows, names, strict=True))
            if not _has_transversal([rows[n][name] for n, name in chosen.items()]):
                return chosen
        return None

    def _describe(self, chosen: Mapping[int, str]) -> str:
        parts = [
            f"'{name}' for '{self.variables[n]}'"
            for n, name in chosen.items()
            if name != TRIANGULAR
        ]
        return f" with {' and '.join(parts)}" if parts else ""


def _has_transversal(supports: Sequence[Support]) -> bool:
    """Whether each row can be given a free column of its own, by augmenting paths."""
    owners: dict[int, int] = {}

    def place(row: int, tried: set[int]) -> bool:
        for column in sorted(supports[row], key=owners.__contains__):
            if column not in tried:
                tried.add(column)
                if column not in owners or place(owners[column], tried):
                    owners[column] = row
                    return True
        return False

    return all(place(row, set()) for row in range(len(supports)))


def pointer_to(field: str, *names: str) -> str:
    return field + "".join(f"/{name.replace('~', '~0').replace('/', '~1')}" for name in names)


def _pointer(*names: str) -> str:
    return pointer_to("/patterns", *names)
