"""The regressors other than lags: deterministic terms, exogenous series and dummies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svarkit.algebra.regression import independent_columns
from svarkit.arrays import Mask, Matrix
from svarkit.data.source import SeriesSource
from svarkit.errors import SpecError
from svarkit.spec import DataFields

_POWERS = {"none": (), "constant": ("constant",), "trend": ("constant", "trend")}
_SEASONS = {"monthly": ("month", 12), "quarterly": ("quarter", 4)}


@dataclass(frozen=True)
class FixedTerms:
    """values: (p + T, D). owners: each column's position in `exogenous`, or None."""

    values: Matrix
    names: tuple[str, ...]
    owners: tuple[int | None, ...]

    def beside(self, values: Matrix, names: Sequence[str], owner: int | None) -> "FixedTerms":
        owners = (*self.owners, *[owner] * len(names))
        return FixedTerms(np.hstack([self.values, values]), (*self.names, *names), owners)

    def only(self, kept: Mask) -> "FixedTerms":
        columns = np.flatnonzero(kept)
        return FixedTerms(
            np.ascontiguousarray(self.values[:, kept]),
            tuple(self.names[column] for column in columns),
            tuple(self.owners[column] for column in columns),
        )

    def after(self, lags: int, has_constant: bool) -> "FixedTerms":
        """Less what varies only in a presample of `lags` rows, such as an early dummy.

        Rows of the presample enter no regression, so a gap there becomes zero.
        """
        values = np.nan_to_num(self.values)
        level = values[-1] if has_constant else 0.0
        varies = (self.values != level) & ~np.isnan(self.values)
        owners = np.array([-1 if owner is None else owner for owner in self.owners])
        # A series that never varies stays, to be refused by name.
        alive = np.isin(owners, owners[varies.any(axis=0)]) & (owners >= 0)
        idle = alive & ~varies[lags:].any(axis=0)
        return FixedTerms(values, self.names, self.owners).only(~idle)

    def excluding(self, rows: Sequence[int], dates: Sequence[str], lags: int) -> "FixedTerms":
        """With a dummy for each of these rows, unless the other terms already provide it."""
        if not len(rows):
            return self
        dummies = (np.arange(len(self.values))[:, None] == np.array(rows)) * 1.0
        whole = self.beside(dummies, [f"excluded {date}" for date in dates], None)
        needed = independent_columns(whole.values[lags:])
        needed[: len(self.names)] = True
        return whole.only(needed)


def fixed_terms(spec: DataFields, source: SeriesSource, first: int, last: int) -> FixedTerms:
    """The constant, the trend, seasonal dummies, then each exogenous series with its lags.

    An exogenous series is NaN where it is missing.
    """
    names = _POWERS[spec.deterministic]
    powers = np.arange(1.0, last - first + 2)[:, None] ** np.arange(len(names))
    terms = FixedTerms(powers, names, (None,) * len(names))
    if spec.seasonal:
        if source.frequency not in _SEASONS:
            raise SpecError(
                "/seasonal",
                "Seasonal dummies need monthly or quarterly data. Remove `seasonal`, and give any "
                "dummies of your own in `exogenous`.",
            )
        word, count = _SEASONS[source.frequency]
        seasons = np.arange(int(bool(names)), count)
        dummies = (np.arange(first, last + 1)[:, None] % count == seasons) * 1.0
        terms = terms.beside(dummies, [f"{word} {season + 1}" for season in seasons], None)
    for index, column in enumerate(spec.exogenous):
        series = source.values(column, f"/exogenous/{index}", first - column.lags, last)
        lagged = np.lib.stride_tricks.sliding_window_view(series, column.lags + 1)[:, ::-1]
        later = [f"{column.label} lag {lag}" for lag in range(1, column.lags + 1)]
        terms = terms.beside(lagged, [column.label, *later], index)
    return terms
