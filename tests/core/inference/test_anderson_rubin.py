import numpy as np
import pytest

from svarkit.inference.anderson_rubin import anderson_rubin_envelope
from svarkit.inference.statistics import chi_squared_quantile


@pytest.mark.parametrize("count", [1, 2, 3])
def test_sets_agree_with_inverting_the_test_on_a_grid(count):
    rng, shapes = np.random.default_rng(count), set()
    grid = np.tan(np.linspace(-1.57, 1.57, 2001))
    critical = chi_squared_quantile(0.9, count)
    for _ in range(150):
        numerator, denominator = rng.standard_normal((2, count)) * rng.uniform(0.2, 4)
        root = rng.standard_normal((2 * count, 8 * count))
        covariance = root @ root.T / (8 * count)
        contrast = np.kron(np.stack([np.ones_like(grid), -grid], 1)[:, None], np.eye(count))
        gap = contrast @ np.concatenate([numerator, denominator])
        variance = contrast @ covariance @ contrast.swapaxes(1, 2)
        accepted = (gap * np.linalg.solve(variance, gap[..., None])[..., 0]).sum(1) <= critical

        found = anderson_rubin_envelope(numerator[None], denominator, covariance[None], 0.9)
        shape, lower, upper = found.shape[0], found.lower[0], found.upper[0]
        shapes.add(shape)
        between = (grid >= lower) & (grid <= upper)
        reported = {"interval": between, "empty": between}.get(shape, ~between)
        if np.count_nonzero(np.diff(accepted)) <= 2:
            assert (reported == accepted).all()
        else:
            assert (reported >= accepted).all()
    assert shapes == {"interval", "two_rays", "real_line"} | ({"empty"} if count > 1 else set())
