"""EM for regimes with Σ_m = D Λ_m D' (appendix A.1).

The E-step gives the regime probabilities ξ_mt, unless they are known. The M-step raises the
expected log-likelihood in turn over the transition matrix, the variances, and then D together
with the VAR coefficients. Shock i's row of D⁻¹C is one regression with weights Σ_m ξ_mt / λ_mi.
"""

import numpy as np

from svarkit.arrays import Array, Indices, Matrix, Vector
from svarkit.compiled import kernel
from svarkit.methods.heteroskedastic_svar.impact import (
    back_substitute,
    eliminate,
    improve_impact,
    invert,
)
from svarkit.methods.heteroskedastic_svar.sample import Status
from svarkit.sampling.markov import filter_regimes, smooth_regimes

# A shock whose variance differs by this factor between regimes is collapsing in one of them.
_COLLAPSED = 1e6
# The likelihood falls only when a regime turns thin and its variances are pooled, which may make it
# grow again, and so on for ever. After this many falls, what counts as thin is no longer revised.
MOST_FALLS, FALL = 3, 1e-6


@kernel
def regime_log_densities(shocks: Matrix, present: Matrix, variances: Matrix) -> Matrix:
    """(T, M), less the constants. shocks, present: (n, T). variances: (M, n)."""
    size, periods = shocks.shape
    densities = np.empty((periods, len(variances)))
    total = np.empty(periods)
    for m in range(len(variances)):
        for t in range(periods):
            total[t] = 0.0
        for i in range(size):
            level, precision = np.log(variances[m, i]), 1.0 / variances[m, i]
            for t in range(periods):
                total[t] += present[i, t] * (level + precision * shocks[i, t] ** 2)
        for t in range(periods):
            densities[t, m] = -0.5 * total[t]
    return densities


@kernel
def run_em(
    series: Matrix,
    present: Matrix,
    counts: Vector,
    rows: Indices,
    columns: Indices,
    impact: Matrix,
    shift: Matrix,
    variances: Matrix,
    chain: Matrix,
    weights: Matrix,
    hold: bool,
    fewest: int,
    steps: int,
    tolerance: float,
) -> tuple[float, Status]:
    """Climb in place, and return the log-likelihood less `Sample.constant`.

    rows, columns: the free elements of D. variances: (M, n).
    chain: the transition matrix above the initial probabilities, or no rows for known regimes.
    weights: (M, T) regime probabilities, overwritten if there is a chain.
    hold: keep the variances and the transition matrix as they are.
    """
    size, width = shift.shape
    regimes, periods = weights.shape
    inverse = np.empty((size, size))
    jacobian = invert(impact, counts, inverse)
    # μ_t = filters @ (x_t, u_t).
    filters = np.zeros((size, width + size))
    for i in range(size):
        for j in range(size):
            filters[i, width + j] = inverse[i, j]
            for r in range(width):
                filters[i, r] -= inverse[i, j] * shift[j, r]

    # Equations share their moments by regime, unless the instruments have holes.
    groups = 1 if counts[0] == counts[size - 1] else 2
    moments = np.empty((groups, regimes, width + size, width + size))
    totals = np.empty((groups, width + size, width + size))
    scratch = np.empty_like(series)
    factors = np.empty((size, width + size, width + size))
    moves: Matrix = np.zeros((regimes, regimes))
    judged = np.empty((size, regimes))
    value, status, falls = -np.inf, Status.UNFINISHED, 0
    for step in range(steps + 1):
        shocks = np.dot(filters, series)
        densities = regime_log_densities(shocks, present, variances)
        before, value = value, jacobian
        if len(chain):
            filtered, evidence = filter_regimes(densities, chain[:regimes], chain[regimes])
            smoothed, moves = smooth_regimes(filtered, chain[:regimes])
            value += evidence
            for m in range(regimes):
                for t in range(periods):
                    weights[m, t] = smoothed[t, m]
        else:
            for m in range(regimes):
                for t in range(periods):
                    value += weights[m, t] * densities[t, m]

        if not np.isfinite(value):
            return -np.inf, Status.SPIKE
        if abs(value - before) < tolerance:
            status = Status.CONVERGED
            break
        if step == steps:
            break

        if len(chain):
            _update_chain(chain, moves, weights, hold)
        if not hold:
            falls += value < before - FALL
            sizes = _update_variances(variances, shocks, present, weights)
            for i in range(size):
                if counts[i] < counts[0] or width == 0:
                    pool_thin_regimes(variances, i, sizes[i], judged[i], falls, fewest)
                if collapsed(variances, i):
                    return value, Status.SPIKE
        if len(chain) or step == 0:
            _regime_moments(series, present, weights, step == 0, scratch, totals, moments)
        jacobian = _update_filters(
            moments, variances, counts, rows, columns, factors, impact, inverse, filters
        )

    for i in range(size):
        for r in range(width):
            shift[i, r] = 0.0
            for j in range(size):
                shift[i, r] -= impact[i, j] * filters[j, r]
    return value, status


@kernel
def _update_chain(chain: Matrix, moves: Matrix, weights: Matrix, hold: bool) -> None:
    regimes = len(moves)
    for i in range(regimes):
        chain[regimes, i] = weights[i, 0]
        if not hold:
            total = 0.0
            for j in range(regimes):
                total += moves[i, j]
            for j in range(regimes):
                chain[i, j] = moves[i, j] / total


@kernel
def _update_variances(
    variances: Matrix, shocks: Matrix, present: Matrix, weights: Matrix
) -> Matrix:
    """Returns (n, M), the observations of each equation in each regime."""
    regimes, periods = weights.shape
    sizes = np.empty((len(shocks), regimes))
    for i in range(len(shocks)):
        for m in range(regimes):
            count, squares = 0.0, 0.0
            for t in range(periods):
                weight = weights[m, t] * present[i, t]
                count += weight
                squares += weight * shocks[i, t] ** 2
            sizes[i, m], variances[m, i] = count, squares / count
    return sizes


@kernel
def collapsed(variances: Matrix, shock: int) -> bool:
    for m in range(len(variances)):
        for other in range(len(variances)):
            if not variances[m, shock] < _COLLAPSED * variances[other, shock]:
                return True
    return False


@kernel
def pool_thin_regimes(
    variances: Matrix, shock: int, sizes: Vector, judged: Vector, falls: int, fewest: int
) -> None:
    """An equation could fit exactly in a regime where it is seldom observed, so its shock may be
    no calmer there than in the regime where it is observed most.

    judged: the sizes that decide which regimes those are. They follow `sizes` until MOST_FALLS.
    """
    main = 0
    for m in range(len(sizes)):
        if falls < MOST_FALLS:
            judged[m] = sizes[m]
        if judged[m] > judged[main]:
            main = m
    floor = variances[main, shock]
    count, squares = sizes[main], sizes[main] * floor
    for m in range(len(sizes)):
        if m != main and judged[m] < fewest and (judged[m] < 1.0 or variances[m, shock] < floor):
            if sizes[m] > 0.0:
                count += sizes[m]
                squares += sizes[m] * variances[m, shock]
            variances[m, shock] = np.nan
    for m in range(len(sizes)):
        if m == main or np.isnan(variances[m, shock]):
            variances[m, shock] = squares / count


@kernel
def _regime_moments(
    series: Matrix,
    present: Matrix,
    weights: Matrix,
    first: bool,
    scratch: Matrix,
    totals: Array,
    moments: Array,
) -> None:
    """Σ_t ξ_mt s_t s_t' by group and regime. After the first call, the last regime is the rest."""
    regimes, periods = weights.shape
    span = len(series)
    for group in range(len(moments)):
        seen = present[group * (len(present) - 1)]
        for m in range(regimes if first else regimes - 1):
            for r in range(span):
                for t in range(periods):
                    scratch[r, t] = series[r, t] * weights[m, t] * seen[t]
            np.dot(scratch, series.T, moments[group, m])
        total, last = totals[group].reshape(-1), moments[group, regimes - 1].reshape(-1)
        source, target, sign = (last, total, 1.0) if first else (total, last, -1.0)
        for k in range(len(target)):
            target[k] = source[k]
        for m in range(regimes - 1):
            other = moments[group, m].reshape(-1)
            for k in range(len(target)):
                target[k] += sign * other[k]


@kernel
def _update_filters(
    moments: Array,
    variances: Matrix,
    counts: Vector,
    rows: Indices,
    columns: Indices,
    factors: Array,
    impact: Matrix,
    inverse: Matrix,
    filters: Matrix,
) -> float:
    """Update D and the VAR coefficients. Returns T log |det W|, or NaN if a regression fails."""
    size, span = filters.shape
    width = span - size
    residual_moments = np.empty((size, size, size))
    for i in range(size):
        factor = factors[i].reshape(-1)
        for k in range(len(factor)):
            factor[k] = 0.0
        for m in range(len(variances)):
            moment = moments[int(counts[i] != counts[0]), m].reshape(-1)
            precision = 1.0 / variances[m, i]
            for k in range(len(factor)):
                factor[k] += precision * moment[k]
        # A regressor that is zero wherever this equation is observed gets no coefficient.
        for r in range(width):
            if factors[i, r, r] == 0.0:
                factors[i, r, r] = 1.0
        if not eliminate(factors[i], width):
            return np.nan
        for a in range(size):
            for b in range(size):
                residual_moments[i, a, b] = factors[i, width + min(a, b), width + max(a, b)]

    jacobian = improve_impact(impact, inverse, residual_moments, counts, rows, columns)
    for i in range(size):
        for r in range(width):
            total = 0.0
            for j in range(size):
                total -= factors[i, r, width + j] * inverse[i, j]
            filters[i, r] = total
        back_substitute(factors[i], filters[i, :width])
        for j in range(size):
            filters[i, width + j] = inverse[i, j]
    return jacobian
