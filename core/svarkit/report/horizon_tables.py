"""The first shock's responses and variance shares at a few horizons, for quoting."""

from collections.abc import Sequence

from svarkit.report.chart import shown_bands
from svarkit.report.horizon_charts import correction_note, grouped, path_labeller, scale_note
from svarkit.report.printed import Printed
from svarkit.schema import Band, Response, ResultModel
from svarkit.text import one_line
from svarkit.words import MISSING, band_name, decimals_for, number, the_shock

_HORIZONS = {"monthly": (0, 6, 12, 24), "quarterly": (0, 4, 8, 12)}


def response_tables(model: ResultModel) -> list[Printed]:
    if not (paths := _first_shock(model.responses)):
        return []
    horizons, shock = _horizons(model, paths), paths[0].shock
    # With several estimators the comparison is the point, and bands would bury it.
    compared = len({path.estimator for path in paths}) > 1
    label = path_labeller(paths)
    rows, minor = [], set()
    for variable, group in grouped(paths, lambda path: path.variable).items():
        decimals = decimals_for([_peak(group)])
        for path in group:
            if compared:
                names = [one_line(variable) if path is group[0] else "", one_line(label(path))]
            else:
                names = [_row_name(variable, label(path))]
            rows.append([*names, *(_rounded(path.banded_estimate, h, decimals) for h in horizons)])
            for band in shown_bands(path.bands, widest_only=True):
                if band.kind == "bounds" or not compared:
                    minor.add(len(rows))
                    sets = [_set(band, h, decimals) for h in horizons]
                    rows.append([*[""] * compared, band_name(band), *sets])
    title = f"Responses to {the_shock(shock)} at selected horizons"
    note = f"{scale_note(model, [shock])} {correction_note(paths)}".strip()
    return [_table(title, horizons, rows, note, frozenset(minor))]


def variance_tables(model: ResultModel) -> list[Printed]:
    if not (paths := _first_shock(model.variance_decomposition or [])):
        return []
    horizons = _horizons(model, paths)
    label = path_labeller(paths)
    rows = [
        [_row_name(variable, label(path)), *(_percent(path.estimate[h]) for h in horizons)]
        for variable, group in grouped(paths, lambda path: path.variable).items()
        for path in group
    ]
    title = f"Forecast error variance due to {the_shock(paths[0].shock)}, in percent"
    return [_table(title, horizons, rows)]


def _first_shock(paths: Sequence[Response]) -> list[Response]:
    target = [path for path in paths if path.shock == "target"]
    return target or [path for path in paths if path.shock == paths[0].shock]


def _horizons(model: ResultModel, paths: Sequence[Response]) -> list[int]:
    last = max(len(path.estimate) for path in paths) - 1
    usual = _HORIZONS.get(getattr(model.spec, "frequency", ""), (0, 1, 4, 8))
    horizons = [*(horizon for horizon in usual if horizon < last), last]
    # Four intervals fit across a page.
    return horizons if len(horizons) <= 4 else [0, *horizons[2:]]


def _peak(paths: Sequence[Response]) -> float | None:
    """The largest size among the estimates, and among the bounds that may stand in for them."""
    bounds = [band for path in paths for band in path.bands if band.kind == "bounds"]
    lines = [
        *(path.banded_estimate for path in paths),
        *(band.lower + band.upper for band in bounds),
    ]
    return max((abs(value) for line in lines for value in line if value), default=None)


def _row_name(variable: str, label: str) -> str:
    return one_line(f"{variable}, {label}" if label else variable)


def _table(
    title: str,
    horizons: Sequence[int],
    rows: Sequence[Sequence[str]],
    note: str = "",
    minor: frozenset[int] = frozenset(),
) -> Printed:
    names = ["Variable", "Estimator"][: len(rows[0]) - len(horizons)]
    heads = [*names, *(f"Horizon {h}" if h else "Impact" for h in horizons)]
    return Printed(title, heads, rows, [head not in names for head in heads], one_line(note), minor)


def _rounded(path: Sequence[float | None], horizon: int, decimals: int) -> str:
    if horizon >= len(path) or (value := path[horizon]) is None:
        return MISSING
    # A path that dies out may read as zero, but not one whose units make all of it tiny.
    legible = any(abs(other or 0) >= 10 ** (1 - decimals) for other in path)
    return number(round(value, decimals) if legible else value, decimals)


def _percent(share: float | None) -> str:
    return MISSING if share is None else f"{100 * share:.1f}"


def _set(band: Band, horizon: int, decimals: int) -> str:
    lower, upper = (_rounded(ends, horizon, decimals) for ends in (band.lower, band.upper))
    return {
        "interval": MISSING if lower == upper == MISSING else f"[{lower}, {upper}]",
        "two_rays": f"≤ {lower} or ≥ {upper}",
        "real_line": "any value",
        "empty": "empty",
    }[band.shape[horizon] if band.shape and horizon < len(band.shape) else "interval"]
