"""Cut a spec's series to one sample, and refuse what no VAR could be fitted to."""

from collections.abc import Sequence

import numpy as np

from svarkit.algebra.regression import first_dependent_column, lag_matrix
from svarkit.arrays import Matrix
from svarkit.data.lag_order import select_lags
from svarkit.data.model_data import ModelData
from svarkit.data.periods import PERIODS_A_YEAR, Frequency
from svarkit.data.source import SeriesSource, table_of
from svarkit.data.table import Table
from svarkit.errors import SpecError
from svarkit.spec import Column, DataFields

MIN_INSTRUMENT_OBSERVATIONS = 10
_MOST_CELLS = 20_000_000
_MOST_OPERATIONS = 20_000_000_000
_DETERMINISTIC_TERMS = {"none": (), "constant": ("constant",), "trend": ("constant", "trend")}


def align(spec: DataFields, tables: Sequence[Table]) -> ModelData:
    if not tables:
        raise SpecError("", f"The method {spec.method} needs data. Name a dataset.")
    _check_names(spec)
    source = SeriesSource(tables, spec.frequency or _coarsest_frequency(spec, tables))
    first, last = _sample(spec, source)
    rows = last - first + 1

    def block(field: str, columns: Sequence[Column]) -> Matrix:
        read = source.values if field == "instruments" else source.complete
        series = [read(column, f"/{field}/{i}", first, last) for i, column in enumerate(columns)]
        return np.column_stack(series) if series else np.empty((rows, 0))

    y = block("variables", spec.variables)
    terms = _DETERMINISTIC_TERMS[spec.deterministic]
    powers = np.arange(1.0, rows + 1)[:, None] ** np.arange(len(terms))
    fixed = np.hstack([powers, block("exogenous", spec.exogenous)])

    longest = longest_lag(spec, source.frequency, rows, fixed.shape[1])
    _check_size(rows, y.shape[1] * (longest + 1) + fixed.shape[1])
    _check_regressors(spec, y, fixed, longest, len(terms))
    data = ModelData(
        y=y,
        z=block("instruments", spec.instruments),
        fixed=fixed,
        lags=spec.lags if isinstance(spec.lags, int) else select_lags(y, fixed, longest, spec.lags),
        variables=tuple(column.label for column in spec.variables),
        instruments=tuple(column.label for column in spec.instruments),
        fixed_names=(*terms, *(column.label for column in spec.exogenous)),
        has_constant=bool(terms),
        cumulate=np.array([column.cumulate for column in spec.variables]),
        first=first,
        source=source,
    )
    _check_instruments(spec, data)
    return data


def longest_lag(
    spec: DataFields, frequency: Frequency, rows: int, fixed: int, size: int | None = None
) -> int:
    """The lag order, or the longest that a criterion may choose, in a VAR of `size` series."""
    size = size or len(spec.variables)
    # The residual covariance has full rank only with K more observations than regressors.
    most = (rows - fixed - size) // (size + 1)
    if most < 1:
        raise SpecError(
            "/sample",
            f"The sample has {rows} periods, and even one lag of {size} variables needs "
            f"{2 * size + fixed + 1}. Lengthen the sample or drop variables.",
        )
    field, wanted = (
        ("lags", spec.lags) if isinstance(spec.lags, int) else ("max_lags", spec.max_lags)
    )
    if wanted is None:
        # Near the limit the criteria fall without bound, so the default stays well short of it.
        return max(1, min(12 if frequency == "monthly" else 8, most // 2))
    if wanted > most:
        raise SpecError(
            f"/{field}",
            f"{wanted} lags of {size} variables do not fit in {rows} periods. Use at most {most}, "
            "or lengthen the sample.",
        )
    return wanted


def _check_names(spec: DataFields) -> None:
    seen = set()
    for field in ("variables", "instruments", "exogenous"):
        for index, column in enumerate(getattr(spec, field)):
            if column.label in seen:
                raise SpecError(
                    f"/{field}/{index}",
                    f"'{column.label}' is used twice. Remove one, or give it another `name`.",
                )
            seen.add(column.label)
            if column.cumulate and field != "variables":
                raise SpecError(
                    f"/{field}/{index}/cumulate",
                    "Only variables have responses to cumulate. Remove `cumulate` here.",
                )


def _coarsest_frequency(spec: DataFields, tables: Sequence[Table]) -> Frequency:
    frequencies = [
        table_of(tables, column.column, f"/variables/{index}").frequency
        for index, column in enumerate(spec.variables)
    ]
    return min(frequencies, key=lambda frequency: PERIODS_A_YEAR.get(frequency, 0))


def _sample(spec: DataFields, source: SeriesSource) -> tuple[int, int]:
    spans = [source.span(column, f"/variables/{i}") for i, column in enumerate(spec.variables)]
    start, end = max(span[0] for span in spans), min(span[1] for span in spans)
    if start > end:
        raise SpecError(
            "/variables",
            f"The variables share no period: one ends at {source.format(end)} and another starts "
            f"at {source.format(start)}. Drop one of them.",
        )
    bounds = []
    for field, default in (("start", start), ("end", end)):
        period = getattr(spec.sample, field)
        bounds.append(default if period is None else source.parse(period, f"/sample/{field}"))
        if not start <= bounds[-1] <= end:
            raise SpecError(
                f"/sample/{field}",
                f"{period} is outside the span where all variables are observed, after their "
                f"transforms. Choose a period from {source.format(start)} to {source.format(end)}.",
            )
    if bounds[0] > bounds[1]:
        raise SpecError("/sample", "The sample ends before it starts. Swap `start` and `end`.")
    return bounds[0], bounds[1]


def _check_size(rows: int, width: int) -> None:
    """Refuse a regression so large that merely checking it would take minutes or gigabytes."""
    if rows * width > _MOST_CELLS or rows * width**2 > _MOST_OPERATIONS:
        raise SpecError(
            "/lags",
            f"A VAR with {width:,} regressors on {rows:,} periods is beyond svarkit's limit. Use "
            "fewer lags, variables or periods.",
        )


def _check_regressors(spec: DataFields, y: Matrix, fixed: Matrix, lags: int, terms: int) -> None:
    owners = [("exogenous", i, column) for i, column in enumerate(spec.exogenous)]
    variables = [("variables", i, column) for i, column in enumerate(spec.variables)]
    for _, index, column in variables:
        if np.ptp(y[lags:, index]) == 0:
            raise SpecError(
                f"/variables/{index}",
                f"'{column.label}' is constant over the sample. Drop it or change `sample`.",
            )
    # Current values come first, to tell a redundant series from one that its lags predict.
    current = np.hstack([fixed[lags:], y[lags:]])
    if (position := first_dependent_column(current)) is not None:
        field, index, column = (owners + variables)[position - terms]
        constant = np.ptp(current[:, position]) == 0
        what = "constant" if constant else "collinear with the series and terms before it"
        raise SpecError(
            f"/{field}/{index}",
            f"'{column.label}' is {what} over the sample. Drop it or change `sample`.",
        )
    with_lags = np.hstack([current, lag_matrix(y, lags)])
    if (position := first_dependent_column(with_lags)) is not None:
        _, index, column = variables[(position - current.shape[1]) % len(variables)]
        raise SpecError(
            f"/variables/{index}",
            f"The lags of '{column.label}' are collinear with the other regressors, as happens "
            "with a trend, a seasonal pattern, or a series beside its own lag or difference. "
            "Drop it, or use fewer lags.",
        )


def _check_instruments(spec: DataFields, data: ModelData) -> None:
    z = data.z[data.lags :]
    span = f"{data.dates[0]} to {data.dates[-1]}"
    for index, instrument in enumerate(spec.instruments):
        pointer = f"/instruments/{index}"
        values = z[~np.isnan(z[:, index]), index]
        if len(values) < MIN_INSTRUMENT_OBSERVATIONS:
            start, end = map(data.source.format, data.source.span(instrument, pointer))
            overlap = (
                f"overlaps in only {len(values)} periods" if len(values) else "does not overlap"
            )
            raise SpecError(
                pointer,
                f"Instrument '{instrument.label}' {overlap} the sample ({span}), and needs "
                f"{MIN_INSTRUMENT_OBSERVATIONS} periods in it. The column runs from {start} to "
                f"{end}: change `sample`, or the instrument's `start` and `end`.",
            )
        if np.ptp(values) == 0:
            what = "all zero" if values[0] == 0 else "constant"
            raise SpecError(
                pointer,
                f"Instrument '{instrument.label}' is {what} from {span}, so it identifies "
                "nothing. Choose another instrument or sample.",
            )
    if len(spec.instruments) < 2:
        return
    joint = z[data.instrumented]
    if len(joint) < MIN_INSTRUMENT_OBSERVATIONS + z.shape[1]:
        raise SpecError(
            "/instruments",
            f"The instruments are observed together in only {len(joint)} periods of the sample. "
            "Drop the one that overlaps least.",
        )
    position = first_dependent_column(np.column_stack([np.ones(len(joint)), joint]))
    if position is not None:
        raise SpecError(
            f"/instruments/{position - 1}",
            f"Instrument '{data.instruments[position - 1]}' is constant or collinear with the "
            "others where all are observed. Drop it.",
        )
