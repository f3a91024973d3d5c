"""What a figure shows, apart from how it is drawn. Building one needs no Matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from svarkit.schema import Band


@dataclass(frozen=True)
class Trace:
    """One path. Traces with one `label` look the same in every panel of a chart.

    role: a `layer` is stacked on the other layers; a `reference` is a plain dark line.
    """

    label: str
    values: Sequence[float | None]
    bands: Sequence[Band] = ()
    role: Literal["estimate", "layer", "remainder", "reference"] = "estimate"


@dataclass(frozen=True)
class Panel:
    """dates: None for a panel over horizons. scale: a `share` or `probability` is from 0 to 1."""

    title: str
    traces: Sequence[Trace]
    dates: Sequence[str] | None = None
    scale: Literal["free", "share", "probability"] = "free"


@dataclass(frozen=True)
class Chart:
    """name: the stem of its files, which holds no user's text."""

    name: str
    title: str
    panels: Sequence[Panel]
    columns: int
    axis_label: str = ""
    note: str = ""

    def pages(self) -> list["Chart"]:
        """The chart in pieces that each fit a page."""
        most = self.columns * (5 if self.columns > 1 else 6)
        count = -(-len(self.panels) // most)
        if count <= 1:
            return [self]
        size = self.columns * -(-len(self.panels) // (count * self.columns))
        return [
            replace(
                self,
                title=f"{self.title} ({page + 1} of {count})",
                panels=self.panels[page * size : (page + 1) * size],
            )
            for page in range(count)
        ]


def grid_columns(panels: int) -> int:
    return 2 if panels == 4 else 4 if panels > 9 else min(panels, 3)


def shown_bands(bands: Sequence[Band], widest_only: bool = False) -> list[Band]:
    """What one panel can show legibly: the first ordinary kind, widest first, then any sets."""
    ordinary = [band for band in bands if band.kind not in ("anderson_rubin", "bounds")]
    fan = _widest_first([band for band in ordinary if band.kind == ordinary[0].kind])
    sets = _widest_first([band for band in bands if band.kind == "anderson_rubin"])
    bounds = [band for band in bands if band.kind == "bounds"]
    return [*(fan[:1] if widest_only else fan), *bounds, *sets[:1]]


def _widest_first(bands: Sequence[Band]) -> list[Band]:
    return sorted(bands, key=lambda band: -(band.level or 0))
