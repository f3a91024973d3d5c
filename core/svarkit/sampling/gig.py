"""The generalised inverse Gaussian distribution, with density ∝ v^(λ−1) exp(−(χ/v + ψv)/2).

x = log v has the concave log density λx − (χe^(−x) + ψe^x)/2, also when cut off from above. It is
drawn by rejection from a hat that is flat around the mode and follows tangents in both tails, as
in Devroye (2014).
"""

import math

import numpy as np

from svarkit.compiled import kernel


@kernel
def _fall(step: float, order: float, low: float, high: float) -> float:
    """How far the log density lies below the mode's at `step` from it."""
    return low * math.expm1(-step) + high * math.expm1(step) - order * step


@kernel
def _shoulder(step: float, order: float, low: float, high: float) -> float:
    """The multiple of `step` by a power of two at which the log density has just fallen by 1/2."""
    while _fall(step, order, low, high) > 0.5:
        step *= 0.5
    while _fall(step, order, low, high) <= 0.5:
        step *= 2.0
    return step


@kernel
def draw_gig(order: float, chi: float, psi: float, upper: float, rng: np.random.Generator) -> float:
    """One draw below `upper`, which may be infinite. NaN unless χ, ψ and `upper` are positive."""
    root = math.sqrt(order * order + chi * psi)
    free_mode = (order + root) / psi if order >= 0.0 else chi / (root - order)
    mode = min(free_mode, upper)
    low, high = 0.5 * chi / mode, 0.5 * psi * mode
    if not (0.0 < low < np.inf and 0.0 < high < np.inf and upper > 0.0):
        return np.nan
    room = math.log(upper / mode)
    width = min(1.0, 1.0 / math.sqrt(low + high))
    left = _shoulder(-width, order, low, high)
    left_slope = order + low * math.exp(-left) - high * math.exp(left)
    left_fall = _fall(left, order, low, high)
    right = min(room, _shoulder(width, order, low, high))
    right_slope, right_fall = 1.0, np.inf
    if right < room:
        right_slope = high * math.exp(right) - low * math.exp(-right) - order
        right_fall = _fall(right, order, low, high)
    left_mass = math.exp(-left_fall) / left_slope
    right_mass = math.exp(-right_fall) / right_slope
    while True:
        position = rng.random() * (left_mass + right - left + right_mass) - left_mass
        step, hat_fall = left + position, 0.0
        if position < 0.0 or step > right:
            depth = -math.log1p(-rng.random())
            step = left - depth / left_slope if position < 0.0 else right + depth / right_slope
            hat_fall = depth + (left_fall if position < 0.0 else right_fall)
        if step < room and rng.random() < math.exp(hat_fall - _fall(step, order, low, high)):
            return mode * math.exp(step)
