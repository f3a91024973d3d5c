"""`python -m replication` writes docs/replication.md. With module names, it prints just those."""

import sys
from collections.abc import Iterator
from importlib import import_module

from replication.harness import ROOT, Comparison, Figure

PAPERS = (
    "schlaak_rieth_podstawski",
    "luetkepohl_schlaak",
    "forni_gambetti_ricco",
    "amir_ahmadi_matthes_wang",
    "camehl_wozniak",
)

INTRODUCTION = """# Replication

`make replicate` writes this page. Every simulation is a [`monte_carlo`](methods/monte_carlo.md) job
with seed 1; the applications need the [real data](data-sources.md).

Each cell reads **published / ours (error)**. The error is the standard error of the difference,
from the simulation error of both figures. A cell in bold differs by more than three errors, and the
text under its table says why.
"""


def paper_lines(name: str) -> Iterator[str]:
    """A paper's module has a TITLE, and `comparisons()`."""
    module = import_module(f"replication.{name}")
    yield f"## {module.TITLE}\n"
    for comparison in module.comparisons():
        yield f"### {comparison.title}\n\n{comparison.method}\n"
        yield from _table(comparison)
        yield f"\n{comparison.remarks}\n" if comparison.remarks else ""


def _table(comparison: Comparison) -> Iterator[str]:
    cells = {(f.row, f.column): _cell(f, comparison.decimals) for f in comparison.figures}
    rows, columns = (list(dict.fromkeys(labels)) for labels in zip(*cells, strict=True))
    yield f"| | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}"
    for row in rows:
        yield f"| {row} | {' | '.join(cells.get((row, column), '') for column in columns)} |"


def _cell(figure: Figure, decimals: int) -> str:
    def text(value: float | str) -> str:
        return value if isinstance(value, str) else f"{value:.{decimals}f}"

    error = "" if figure.error is None else f" ({text(figure.error)})"
    cell = f"{text(figure.published)} / {text(figure.ours)}{error}"
    return f"**{cell}**" if figure.is_gap else cell


if __name__ == "__main__":
    page = "\n".join(line for name in sys.argv[1:] or PAPERS for line in paper_lines(name))
    if sys.argv[1:]:
        print(page)
    else:
        (ROOT / "docs" / "replication.md").write_text(f"{INTRODUCTION}\n{page}".rstrip() + "\n")
