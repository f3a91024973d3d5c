"""One random table reads back the same from every layout, in every container."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.core.data.files import read
from tests.core.data.layouts import CONTAINERS, FILES, GRIDS, frequency, invented

TABLES = st.builds(
    invented,
    seed=st.integers(0, 2**32),
    kind=st.sampled_from("MQY"),
    start=st.builds("{}-{:02}".format, st.integers(1960, 2020), st.integers(1, 12)),
    length=st.integers(14, 40),
    width=st.integers(1, 4),
    gaps=st.sampled_from([0, 0.3]),
    # Values near 2000 look like years.
    level=st.sampled_from([0, 100, 2000]),
)
SEEDED = settings(max_examples=8, derandomize=True, deadline=None, database=None)


def assert_reads_back(content, written, data):
    table = read(content, **written.options)
    names = written.names or list(data)
    assert (table.frequency, sorted(table.columns)) == (frequency(data), sorted(names))
    np.testing.assert_array_equal(table.ordinals, data.index.asi8)
    np.testing.assert_array_equal(table.values[:, [table.columns.index(n) for n in names]], data)


@pytest.mark.parametrize("layout", GRIDS)
@SEEDED
@given(TABLES)
def test_layouts(layout, data):
    written = layout(data)
    for save in CONTAINERS.values():
        assert_reads_back(save(written.content), written, data)


@pytest.mark.parametrize("kind", FILES)
@SEEDED
@given(TABLES)
def test_formats(kind, data):
    written = FILES[kind](data)
    assert_reads_back(written.content, written, data)
