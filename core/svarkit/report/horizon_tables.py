"""The first shock's responses and variance shares at a few horizons, for quoting."""

from collections.abc import Sequence

from svarkit.report.chart import shown_bands
from svarkit.report.horizon_charts import path_labeller, scale_note
from svarkit.report.printed import Printed
from svarkit.report.words import MISSING, band_name, decimals_for, number, the_shock
from svarkit.schema import Band, Response, ResultModel
from svarkit.text import one_line

_HORIZONS = {"monthly": (0, 6, 12, 24), "quarterly": (0, 4, 8, 12)}


def response_tables(model: ResultModel) -> list[Printed]:
    if not (paths := _first_shock(model.responses)):
        return []
    horizons, shock = _horizons(model, paths), paths[0].shock
    # With several estimators the comparison is the point, and bands would bury it.
    compared = len({path.estimator for path in paths}) > 1
    rows, minor = [], set()
    for path, label in _labelled(paths):
        bands = shown_bands(path.bands, widest_only=True)
        bands = [band for band in bands if band.kind == "bounds" or not compared]
        sizes = [*path.estimate, *(end for band in bands[:1] for end in band.upper)]
        decimals = decimals_for([max((abs(size) for size in sizes if size), default=None)])
        rows.append([label, *(_rounded(path.estimate, h, decimals) for h in horizons)])
        for band in bands:
            minor.add(len(rows))
            rows.append([band_name(band), *(_set(band, h, decimals) for h in horizons)])
    title = f"Responses to {the_shock(shock)} at selected horizons"
    return [_table(title, horizons, rows, scale_note(model, [shock]), frozenset(minor))]


def variance_tables(model: ResultModel) -> list[Printed]:
    if not (paths := _first_shock(model.variance_decomposition or [])):
        return []
    horizons = _horizons(model, paths)
    rows = [
        [label, *(_percent(path.estimate[h]) for h in horizons)] for path, label in _labelled(paths)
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


def _labelled(paths: Sequence[Response]) -> list[tuple[Response, str]]:
    """In order of variable, so that its regimes or estimators sit together."""
    label, variables = path_labeller(paths), [path.variable for path in paths]
    return [
        (path, one_line(", ".join(filter(None, [path.variable, label(path)]))))
        for path in sorted(paths, key=lambda path: variables.index(path.variable))
    ]


def _table(
    title: str,
    horizons: Sequence[int],
    rows: Sequence[Sequence[str]],
    note: str = "",
    minor: frozenset[int] = frozenset(),
) -> Printed:
    heads = ["Variable", *(f"Horizon {h}" if h else "Impact" for h in horizons)]
    return Printed(title, heads, rows, [False] + [True] * len(horizons), one_line(note), minor)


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
