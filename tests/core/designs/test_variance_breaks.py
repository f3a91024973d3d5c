import numpy as np
import pytest

from svarkit.designs.variance_breaks import SLOPES, VarianceBreaks


@pytest.mark.parametrize(
    ("case", "published"), [(1, [0.9] * 3), (2, [0.5] * 3), (3, [0.7071, 0.8944, 0.7071])]
)
def test_the_correlations_of_table_1(case, published):
    sample = VarianceBreaks(observations=90_000, case=case).simulate(np.random.default_rng(0), 0)
    thirds = np.split(np.column_stack([sample.shock, sample.z]), 3)
    assert [np.corrcoef(part.T)[0, 1] for part in thirds] == pytest.approx(published, abs=0.015)


def test_two_proxies_share_half_their_noise():
    design = VarianceBreaks(observations=50_000, case=3, proxies=2)
    sample = design.simulate(np.random.default_rng(0), 0)
    noise = np.cov(sample.z.T - sample.shock)
    np.testing.assert_allclose(noise, [[1, 0.5], [0.5, 1]], atol=0.02)


def test_the_published_roots_and_impacts():
    assert sorted(np.linalg.eigvals(SLOPES)) == pytest.approx([0.51, 0.90, 0.95], abs=0.005)
    design = VarianceBreaks(observations=30, impact="changing")
    impacts = np.array([design.true_responses(0, m)[0] for m in (1, 2, 3)])
    np.testing.assert_allclose(impacts[:, 1:] / impacts[:, :1], [[0, 0], [2, 4], [-0.5, 0.5]])
    assert design.true_responses(0) is None
    assert VarianceBreaks(observations=30).true_responses(0)[0] == pytest.approx([2**0.5, 0, 0])


def test_the_presample_comes_on_top_of_three_equal_regimes():
    design = VarianceBreaks(observations=30)
    table = design.table(design.simulate(np.random.default_rng(0), 12))
    assert table.values[:, table.columns.index("regime")].tolist() == [1] * 22 + [2] * 10 + [3] * 10
