"""From a result to figures, tables and documents."""

from svarkit.errors import SvarkitError
from svarkit.report.changes import Changes
from svarkit.report.horizon_charts import response_charts
from svarkit.report.long_form import response_table, to_csv
from svarkit.result import Result

# Artifacts so cheap that they are stored with the result, rather than rendered on demand.
QUICK = ("responses.csv",)


def artifact_names(result: Result) -> list[str]:
    """The files that `render` can make of this result."""
    return [
        "responses.csv",
        *(["responses.svg", "responses.png"] if result.model.responses else []),
    ]


def render(result: Result, name: str, changes: Changes | None = None) -> bytes:
    if name not in artifact_names(result):
        raise SvarkitError(f"This result has no file '{name}'.")
    if name == "responses.csv":
        return to_csv(response_table(result.model.responses))
    from svarkit.report.figures import draw, to_bytes

    return to_bytes(draw(response_charts(result.model)[0]), name[-3:])
