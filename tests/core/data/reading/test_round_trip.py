"""Random tables in random dialects read back as they were, or are refused for a stated doubt."""

import csv
import io

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from svarkit.errors import DataError
from tests.core.data.files import read

DATE_FORMS = {
    "M": ["%Y-%m", "%YM%m", "%Y%m", "%b-%Y", "%Y%b", "%d/%m/%Y", "%m/%d/%Y", "%d %b %y", "%Y:%m"],
    "Q": ["%YQ%q", "Q%q %Y", "%Y-%m-%d", "%d.%m.%Y", "%Y:%q"],
    "Y": ["%Y", "%Y-%m-%d"],
    "D": ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%d %b %Y"],
}
NAMES = ["gdp", "CPI", "S&P 500", "taux d'intérêt", "a,b", "x;y", 'the "gap"', "10y", "€/$"]


@st.composite
def tables(draw):
    kind = draw(st.sampled_from(list(DATE_FORMS)))
    start = pd.Period(
        draw(st.dates(pd.Timestamp(1951, 1, 1).date(), pd.Timestamp(2020, 1, 1).date())), kind
    )
    periods = pd.period_range(start, periods=draw(st.integers(26, 60)))
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = len(periods), len(names)
    values = rng.standard_normal(shape) * 10.0 ** rng.integers(0, 7, len(names))
    digits = draw(st.integers(0, 6))
    values = np.array([[float(f"{value:.{digits}f}") for value in row] for row in values])
    values[rng.random(shape) < draw(st.sampled_from([0, 0.1, 0.6]))] = np.nan
    values[len(values) // 2] = 12.0
    return kind, periods, names, values, digits


@settings(max_examples=200)
@given(tables(), st.data())
def test_round_trip(table, data):
    kind, periods, names, values, digits = table

    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    decimal, delimiter = pick("point", "comma"), pick(",", ";", "\t")
    # Whole numbers like 1.234 can be told from fractions only by the custom of their delimiter.
    customary = (decimal, delimiter) in [("point", ","), ("point", "\t"), ("comma", ";")]
    thousands = pick("", ",") if digits or customary else ""
    marks = str.maketrans(".,", ".," if decimal == "point" else ",.")
    number_form = f"{{:{thousands}.{digits}f}}"
    missing, pad = pick("", ".", "NA", "NaN", "#N/A"), pick("", " ")
    rows = [
        [label, *(missing if v != v else pad + number_form.format(v).translate(marks) for v in row)]
        for label, row in zip(periods.strftime(pick(*DATE_FORMS[kind])), values, strict=True)
    ]
    above = pick(
        [], [["Table 3: rates, 1951 to 2080"], []], [["Source", "A bank"], ["Rows", "9"], []]
    )
    below = pick([], [[], ["Notes: provisional; see 2.1"]], [[""] * (len(names) + 1)])
    buffer = io.StringIO()
    csv.writer(
        buffer,
        delimiter=delimiter,
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=pick("\n", "\r\n"),
    ).writerows([*above, [pick("date", "DATE ", ""), *names], *rows[:: pick(1, -1)], *below])
    content = buffer.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))

    try:
        found = read(content)
    except DataError as error:
        assert digits in (0, 3) and "Set `decimal`" in str(error)
        found = read(content, decimal=decimal)
    assert found.columns == tuple(names)
    np.testing.assert_array_equal(found.ordinals, periods.asi8)
    np.testing.assert_array_equal(found.values, values)
