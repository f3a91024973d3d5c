"""A few published cells, from few samples."""

import pytest

from replication import amir_ahmadi_matthes_wang as paper

pytestmark = pytest.mark.slow


def test_relative_rmse_with_a_tenth_informative():
    for at_one, at_six, *_ in paper.rmse_figures(200, 0.1, replications=30):
        assert at_one.ours < 1
        assert not at_one.is_gap
        assert not at_six.is_gap
