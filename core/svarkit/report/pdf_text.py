"""The PDF's fonts and styles, and plain text as ReportLab's markup."""

from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont

from svarkit.report.marks import BLUE, GREY, INK
from svarkit.report.words import split_code

# Matplotlib ships these, so text and figures match on every machine.
REGULAR, BOLD, _MONO = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono"
# For East Asian scripts, which DejaVu lacks; the PDF viewer supplies them.
_CHINESE, _JAPANESE, _KOREAN = "STSong-Light", "HeiseiKakuGo-W5", "HYGothic-Medium"


def _style(size: float, font: str = REGULAR, colour: str = INK, **more: Any) -> ParagraphStyle:
    return ParagraphStyle(
        "", fontName=font, fontSize=size, leading=1.38 * size, textColor=colour, **more
    )


TITLE = _style(20, BOLD, BLUE, spaceAfter=8)
HEADING = _style(12, BOLD, BLUE, spaceBefore=16, spaceAfter=5)
BODY = _style(9, spaceAfter=4)
POINT = _style(9, spaceAfter=3, leftIndent=12, bulletIndent=2, bulletFontName=REGULAR)
CAPTION = _style(8.5, BOLD, spaceBefore=11, spaceAfter=4)
NOTE = _style(7, colour=GREY, spaceBefore=3)
FACT, FACT_NAME = _style(8.5), _style(8.5, colour=GREY)
CELL_SIZE, MINOR_SIZE = 7.5, 6.5


@cache
def cell_style(numeric: bool, head: bool = False, minor: bool = False) -> ParagraphStyle:
    placing = {"alignment": TA_RIGHT} if numeric else {"leftIndent": 6 * minor}
    if minor:
        return _style(MINOR_SIZE, colour=GREY, **placing)
    return _style(CELL_SIZE, BOLD if head else REGULAR, **placing)


@cache
def register_fonts() -> None:
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    for name in (REGULAR, BOLD, _MONO):
        pdfmetrics.registerFont(TTFont(name, folder / f"{name}.ttf"))
    for name in (_CHINESE, _JAPANESE, _KOREAN):
        pdfmetrics.registerFont(UnicodeCIDFont(name))


def markup(text: str) -> str:
    """Text in which nothing is read as a tag."""
    return "".join(
        f'<font name="{font}">{escape(run)}</font>' if font else escape(run)
        for index, part in enumerate(split_code(text))
        for font, run in ([(_MONO, part)] if index % 2 else _runs(part))
    )


def width(text: str, font: str = REGULAR) -> float:
    """In points, in a table's cell."""
    return sum(pdfmetrics.stringWidth(run, other or font, CELL_SIZE) for other, run in _runs(text))


def _runs(text: str) -> list[tuple[str | None, str]]:
    """Stretches of text, each with the font that it needs in place of DejaVu, if any."""
    ideographs = _JAPANESE if any("\u3040" <= letter <= "\u30ff" for letter in text) else _CHINESE

    def font(letter: str) -> str | None:
        if "\uac00" <= letter <= "\ud7a3":
            return _KOREAN
        wide = "\u3000" <= letter <= "\u9fff" or "\uff00" <= letter <= "\uffef"
        return ideographs if wide else None

    return [(name, "".join(run)) for name, run in groupby(text, font)]
