"""From a result to figures, tables and documents."""

from svarkit.report.changes import Changes
from svarkit.result import Result

# Artifacts so cheap that they are stored with the result, rather than rendered on demand.
QUICK = ("responses.csv",)


def artifact_names(result: Result) -> list[str]:
    """The files that `render` can make of this result."""
    return []


def render(result: Result, name: str, changes: Changes | None = None) -> bytes:
    raise NotImplementedError
