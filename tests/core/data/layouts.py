"""One invented table, written in every layout and format that the reader knows."""

import bz2
import csv
import gzip
import io
import lzma
import struct
import zipfile
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import scipy.io
import xlwt

from tests.core.data.files import workbook

NAMES = ["GDP", "CPI", "RATE", "SPREAD"]
MONTHS = pd.date_range("2000-01", periods=12, freq="MS").strftime("%b").tolist()


@dataclass
class Written:
    """Rows of cells or a file's bytes, the options that it needs, and its series' names."""

    content: list | bytes
    options: dict = field(default_factory=dict)
    names: list | None = None


def invented(seed=0, kind="M", start="1999-07", length=30, width=2, gaps=0.1, level=0):
    rng = np.random.default_rng(seed)
    # Two decimals leave no doubt about the decimal mark.
    values = (level + 20 * rng.standard_normal((length, width))).round(1) + 0.05
    values[1:-1][rng.random((length - 2, width)) < gaps] = np.nan
    periods = pd.period_range(start, periods=length, freq=kind)
    return pd.DataFrame(values.round(2), periods, NAMES[:width])


def as_csv(rows, delimiter=","):
    def text(cell):
        return str(cell).replace(".", ",") if delimiter == ";" and isinstance(cell, float) else cell

    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter).writerows([map(text, row) for row in rows])
    return buffer.getvalue().encode()


def as_xls(*sheets):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.add_sheet(f"sheet{number}")
        for i, row in enumerate(rows):
            for k, cell in enumerate(row):
                if cell != "":
                    sheet.write(i, k, cell)
    book.save(buffer)
    return buffer.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return buffer.getvalue()


def mat(compress=False, **arrays):
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, arrays, do_compression=compress)
    return buffer.getvalue()


def cell_array(words):
    return np.array(list(words), dtype=object)


def r_object(value, **attributes):
    """R's bytes for numbers, words, or a list of such bytes. In attributes, _ stands for a dot."""
    if isinstance(value, np.ndarray):
        kind, body = (13, ">i4") if value.dtype.kind == "i" else (14, ">f8")
        body = value.astype(body).tobytes(order="F")
    elif all(isinstance(item, str) for item in value):
        kind, body = 16, b"".join(map(_r_string, value))
    else:
        kind, body = 19, b"".join(value)
    size = value.size if isinstance(value, np.ndarray) else len(value)
    named = {name.rstrip("_").replace("_", "."): item for name, item in attributes.items()}
    head = struct.pack(">ii", kind | bool(named) << 9, size)
    return head + body + (_r_pairs(named) if named else b"")


def _r_string(text):
    return struct.pack(">ii", 0x8009, len(text.encode())) + text.encode()


def _r_pairs(named):
    tagged = (
        struct.pack(">ii", 0x402, 1) + _r_string(name) + (v if type(v) is bytes else r_object(v))
        for name, v in named.items()
    )
    return b"".join(tagged) + struct.pack(">i", 254)


def r_frame(**columns):
    return r_object(list(columns.values()), names=list(columns), class_=["data.frame"])


def rds(content):
    return b"X\n" + struct.pack(">iii", 2, 0x40300, 0x20300) + content


def r_workspace(**objects):
    return b"RDX2\n" + rds(_r_pairs(objects))


def r_matrix(data, **attributes):
    names = [struct.pack(">i", 254), r_object(list(data))]
    return r_object(data.to_numpy(), dim=np.array(data.shape), dimnames=names, **attributes)


def r_ts(data):
    years = decimal_years(data)
    return r_matrix(data, tsp=np.array([years[0], years[-1], a_year(data)]), class_=["mts", "ts"])


def gdt(data, labels=None, **facts):
    first = data.index[0]
    start = {12: f"{first.year}:{first.month:02}", 4: f"{first.year}:{first.quarter}"}
    facts = {
        "frequency": a_year(data),
        "startobs": start.get(a_year(data), first.year),
        "type": "time-series",
    } | facts
    labelled = [f' label="{label}"' for label in labels] if labels else [""] * len(data)
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE gretldata SYSTEM "gretldata.dtd">',
        "<gretldata " + " ".join(f'{name}="{value}"' for name, value in facts.items()) + ">",
        "<variables>",
        *(f'<variable name="{name}" label="About {name}"/>' for name in data),
        "</variables><observations>",
        *(
            f"<obs{label}>{' '.join(map(str, row))} </obs>"
            for label, row in zip(labelled, cells(data, "NA"), strict=True)
        ),
        "</observations></gretldata>",
    ]
    return "\n".join(lines).encode()


def a_year(data):
    return {"M": 12, "Q": 4, "Y": 1}[data.index.freqstr[0]]


def frequency(data):
    return {12: "monthly", 4: "quarterly", 1: "annual"}[a_year(data)]


def decimal_years(data):
    return 1970 + data.index.asi8 / a_year(data)


def labels(data):
    return list(data.index.astype(str))


def cells(data, missing=""):
    return [[missing if v != v else v for v in row] for row in data.to_numpy().tolist()]


def body(data, dates=None):
    return [[date, *row] for date, row in zip(dates or labels(data), cells(data), strict=True)]


def plain(data):
    return Written([["date", *data], *body(data)])


def world_bank(data):
    rows = [[f"Land {k}", name, "XX.1", *row] for k, (name, row) in enumerate(_series(data))]
    head = ["Country Name", "Country Code", "Indicator Code", *labels(data)]
    return Written([["Last Updated Date", "2024-01-05"], [], head, *rows, ["Source: invented"]])


def _series(data, missing=""):
    return zip(data, cells(data.T, missing), strict=True)


def bea(data):
    years = data.index.year.tolist()
    once = [year if year not in years[:k] else "" for k, year in enumerate(years)]
    within = {12: data.index.strftime("%b"), 4: data.index.strftime("Q%q")}.get(a_year(data))
    head = [["Line", "", *once]] + ([] if within is None else [["", "", *within]])
    rows = [[k, name, *row] for k, (name, row) in enumerate(_series(data, "..."), 1)]
    return Written([["Table 1.1. Invented accounts"], *head, *rows])


def eurostat(data):
    rows = [
        [f"X,{name}", *(f"{v} {'p' * (k % 3 == 0)}" for k, v in enumerate(row[::-1]))]
        for name, row in _series(data, ":")
    ]
    head = ["unit,item\\TIME_PERIOD", *(f"{label} " for label in labels(data)[::-1])]
    text = "".join("\t".join(row) + "\n" for row in [head, *rows])
    return Written(text.encode(), names=[f"X.{name}" for name in data])


def year_by_period(data):
    if a_year(data) == 1:
        return plain(data)
    within = MONTHS if a_year(data) == 12 else ["Q1", "Q2", "Q3", "Q4"]
    rows = [["Series", "Year", *within, "Annual"]]
    for name, values in _series(data):
        by_period = dict(zip(data.index.asi8.tolist(), values, strict=True))
        for year in sorted(set(data.index.year)):
            periods = range((year - 1970) * len(within), (year - 1969) * len(within))
            rows.append([name, year, *(by_period.get(period, "") for period in periods), 1.5])
    return Written(rows, names=["value"] if data.shape[1] == 1 else None)


def stacked(data):
    forms = {"Y": "%Y", "Q": "%Y Q%q", "M": "%Y %b"}
    rows = [["Title", *(f"About {name}" for name in data)], ["CDID", *data]]
    for kind, form in forms.items():
        own = data.index.freqstr[0] == kind
        part = data if own else invented(1, kind, width=data.shape[1], length=8)
        rows += body(part, list(part.index.strftime(form).str.upper()))
    return Written(rows, {"frequency": frequency(data)})


def _other(data, length):
    return invented(1, "Q", "1950-01", length, 1).rename(columns={"GDP": "other"})


def table_below(data):
    return Written([*plain(data).content, [], ["Another table"], *plain(_other(data, 5)).content])


def table_above(data):
    above = [*plain(_other(data, 5)).content, [], ["Another table"]]
    return Written([*above, *plain(data).content], {"header_row": len(above) + 1})


def _beside(left, right):
    height = max(len(left), len(right))
    left, right = (rows + [[""] * len(rows[0])] * (height - len(rows)) for rows in (left, right))
    return [[*one, "", *other] for one, other in zip(left, right, strict=True)]


def block_on_the_left(data):
    rows = _beside(plain(data).content, plain(_other(data, 25)).content)
    return Written(rows, {"date_columns": ["date"]})


def block_on_the_right(data):
    rows = _beside(plain(_other(data, 25)).content, plain(data).content)
    return Written(rows, {"date_columns": ["date (column 4)"]})


def tall_header(data):
    words = [
        ["Real", "Total", "Price"],
        ["", "Real", "Price"],
        ["", "", "Yield"],
        ["", "Date", "Gap"],
    ]
    words, width = words[: data.shape[1]], data.shape[1]
    if width == 1:
        return plain(data)
    head = [[corner, *row] for corner, *row in zip(["", "", "Date"], *words, strict=True)]
    return Written([["A title"], *head, *body(data)], names=[" ".join(w).strip() for w in words])


def long_form(data):
    rows = [
        [date, name, f"About {name}", value]
        for name, values in _series(data)
        for date, value in zip(labels(data), values, strict=True)
    ]
    return Written([["date", "code", "label", "Level"], *rows], {"series_columns": ["code"]})


def bear(data):
    form = {12: "%Ym%m", 4: "%Yq%q", 1: "%Yy"}[a_year(data)]
    return Written([["", *data], *body(data, list(data.index.strftime(form)))])


def jmulti(data):
    start = data.index[0].strftime({12: "%Y M%m", 4: "%Y Q%q", 1: "%Y"}[a_year(data)])
    rows = [list(data), *cells(data, "NaN")]
    lines = ["/* 2 lines, of\n1 2 3 */", f"<{start}>", *("  ".join(map(str, row)) for row in rows)]
    return Written("\n".join(lines).encode())


def without_dates(data):
    rows = [[*data, "source"], *([*row, "bank"] for row in cells(data, "NA"))]
    return Written(rows, {"first_period": labels(data)[0]})


def in_utc(data):
    starts = data.index.to_timestamp().tz_localize("Asia/Tokyo").tz_convert("UTC")
    return Written(
        [["date", *data], *body(data, list(map(str, starts)))], {"time_zone": "Asia/Tokyo"}
    )


def _days(data):
    return data.index.to_timestamp().to_numpy().astype("datetime64[D]").astype(float)


def _r_columns(data):
    return {name: r_object(data[name].to_numpy()) for name in data}


def _packed(pack):
    return lambda data: Written(pack(as_csv(plain(data).content)))


GRIDS = [
    *(plain, world_bank, bea, year_by_period, stacked, table_below, table_above, block_on_the_left),
    *(block_on_the_right, tall_header, long_form, bear, without_dates, in_utc),
]
CONTAINERS = {
    "csv": as_csv,
    "semicolons": lambda rows: as_csv(rows, ";"),
    "xlsx": lambda rows: workbook(data=rows),
    "xls": as_xls,
}
FILES = {
    "eurostat": eurostat,
    "jmulti": jmulti,
    "gzip": _packed(lambda content: gzip.compress(content, mtime=0)),
    "bzip2": _packed(bz2.compress),
    "xz": _packed(lambda content: lzma.compress(content, preset=0)),
    "zip": _packed(lambda content: zipped({"a/data.csv": content, "README.txt": b"1"})),
    "gretl": lambda data: Written(gdt(data)),
    "mat matrix": lambda data: Written(
        mat(data=data.to_numpy(), names=cell_array(data), dates=cell_array(labels(data)), lags=4),
        names=["data"] if data.shape[1] == 1 else None,
    ),
    "mat struct": lambda data: Written(
        mat(s={"time": _days(data) + 719529} | {name: data[name].to_numpy() for name in data})
    ),
    "mat compressed": lambda data: Written(
        mat(True, **{name: data[name].to_numpy() for name in data}),
        {"first_period": labels(data)[0]},
    ),
    "r ts": lambda data: Written(rds(r_ts(data))),
    "r frame": lambda data: Written(
        r_workspace(d=r_frame(when=r_object(_days(data), class_=["Date"]), **_r_columns(data)))
    ),
    "r xts": lambda data: Written(
        rds(
            r_matrix(
                data, index=r_object(_days(data) * 86400, tzone=["UTC"]), class_=["xts", "zoo"]
            )
        )
    ),
}
