"""EM for two hidden regimes when the VAR coefficients are held: the lean twin of `em.py`.

The data then enter only through the products u_at u_bt. A period's log odds of the two regimes are
linear in them, and so are the regimes' moments, which makes each one matrix-vector product.

The M-step moves W = D⁻¹ to (I + E) W. With G_i the shocks' moments weighted by shock i's precision,

    dQ = −Σ_ij G_i[i, j] E_ij,    −E[d²Q] = Σ_ij G_i[j, j] E_ij² + T E_ij E_ji    (i ≠ j),

so a scoring step falls apart into 2 × 2 systems. It suits the nested models and no other zeros.
In the exogenous one a noise's row of W stays γ times the target's, so that E_zj = γ E_1j.
"""

import numpy as np

from svarkit.arrays import Array, Matrix, Vector
from svarkit.compiled import kernel
from svarkit.methods.heteroskedastic_svar.em import FALL, collapsed, pool_thin_regimes
from svarkit.methods.heteroskedastic_svar.impact import invert
from svarkit.methods.heteroskedastic_svar.sample import Status

# The filter rescales its probabilities only when their sum falls below this.
_TINY = 1e-50


@kernel
def run_two_regimes(
    residuals: Matrix,
    present: Matrix,
    counts: Vector,
    block: int,
    loaded: int,
    impact: Matrix,
    variances: Matrix,
    chain: Matrix,
    weights: Matrix,
    hold: bool,
    fewest: int,
    steps: int,
    tolerance: float,
) -> tuple[float, Status]:
    """As `run_em`. The first `block` shocks move each other's series, and the rest are noises.

    loaded: on how many of those shocks the instruments load: none, the first, or all.
    """
    size, periods = residuals.shape
    products = _products(residuals, present, block)
    totals = np.zeros(len(products))
    for row in range(len(products)):
        for t in range(periods):
            totals[row] += products[row, t]
    inverse = np.empty((size, size))
    jacobian = invert(impact, counts, inverse)
    first, second, odds = np.empty_like(totals), np.empty_like(totals), np.empty(periods)
    # By group of equations (shocks, noises) and regime.
    moments, sizes = np.zeros((2, 2, size, size)), np.zeros((2, 2))
    scratch, backward = np.zeros((size + 4, size, size)), np.empty((2, periods))
    moves, judged = np.empty((2, 2)), np.empty((2, 2))
    # Each round of three steps starts with a leap, which is taken back if it loses.
    path, reach = np.empty((4, size + 3, size)), 4.0
    value, status, phase, falls = -np.inf, Status.UNFINISHED, 1, 0
    for step in range(steps + 1):
        _density_weights(inverse, variances[0], block, first)
        _density_weights(inverse, variances[1], block, second)
        before, value = value, jacobian
        for row in range(len(totals)):
            value += first[row] * totals[row]
            second[row] -= first[row]
        np.dot(second, products, odds)
        value += _smooth(odds, chain, backward, weights, moves)
        if phase == 0 and not value >= before:
            _unpack(path[2], inverse, variances, chain)
            jacobian = -invert(inverse, counts, scratch[0])
            value, phase, reach = -np.inf, 1, max(2.0, reach / 4)
            continue
        if not np.isfinite(value):
            return -np.inf, Status.SPIKE
        if phase != 0 and abs(value - before) < tolerance:
            status = Status.CONVERGED
            break
        if step == steps:
            break

        if phase == 1:
            _pack(inverse, variances, chain, path[0])
        np.dot(products, weights[1], second)
        for row in range(len(totals)):
            first[row] = totals[row] - second[row]
        _shock_moments(first, inverse, block, 0, scratch, moments, sizes)
        _shock_moments(second, inverse, block, 1, scratch, moments, sizes)
        if not hold:
            falls += value < before - FALL
            for m in range(2):
                for other in range(2):
                    chain[m, other] = moves[m, other] / (moves[m, 0] + moves[m, 1])
            for i in range(size):
                group = int(i >= block)
                for m in range(2):
                    variances[m, i] = moments[group, m, i, i] / sizes[group, m]
                pool_thin_regimes(variances, i, sizes[group], judged[group], falls, fewest)
                if collapsed(variances, i):
                    return value, Status.SPIKE
        jacobian += _improve(inverse, moments, variances, counts, block, loaded, scratch)
        if phase:
            _pack(inverse, variances, chain, path[phase])
        phase = (phase + 1) % 3
        if phase == 0 and (hold or step + 2 > steps):
            phase = 1
        elif phase == 0:
            reach = _leap(path, reach, block, loaded)
            _unpack(path[3], inverse, variances, chain)
            jacobian = -invert(inverse, counts, scratch[0])
    invert(inverse, counts, impact)
    return value, status


@kernel
def _pack(inverse: Matrix, variances: Matrix, chain: Matrix, out: Matrix) -> None:
    """W, above the logarithms of the variances and of the odds of leaving each regime."""
    size = len(inverse)
    for i in range(size):
        for j in range(size):
            out[i, j] = inverse[i, j]
        out[size, i], out[size + 1, i] = np.log(variances[0, i]), np.log(variances[1, i])
        out[size + 2, i] = 0.0
    for m in range(2):
        out[size + 2, m] = np.log(max(chain[m, 1 - m], _TINY) / max(chain[m, m], _TINY))


@kernel
def _unpack(packed: Matrix, inverse: Matrix, variances: Matrix, chain: Matrix) -> None:
    size = len(inverse)
    for i in range(size):
        for j in range(size):
            inverse[i, j] = packed[i, j]
        variances[0, i], variances[1, i] = np.exp(packed[size, i]), np.exp(packed[size + 1, i])
    for m in range(2):
        odds = np.exp(packed[size + 2, m])
        chain[m, m], chain[m, 1 - m] = 1.0 / (1.0 + odds), odds / (1.0 + odds)


@kernel
def _leap(path: Array, reach: float, block: int, loaded: int) -> float:
    """Extrapolate three successive points into the fourth, by SQUAREM (Varadhan and Roland, 2008).

    reach: the most steps to leap. Returns that for next time.
    """
    a, b, c, out = path[0], path[1], path[2], path[3]
    rows, size = out.shape
    speed, bend = 0.0, _TINY
    for i in range(rows):
        for j in range(size):
            speed += (b[i, j] - a[i, j]) ** 2
            bend += (c[i, j] - 2 * b[i, j] + a[i, j]) ** 2
    length = min(max(np.sqrt(speed / bend), 1.0), reach)
    for i in range(rows):
        for j in range(size):
            first, second = b[i, j] - a[i, j], c[i, j] - 2 * b[i, j] + a[i, j]
            out[i, j] = a[i, j] + 2 * length * first + length**2 * second
    if 0 < loaded < block:
        for z in range(block, size):
            ratio = _ratio(out, z, block)
            for j in range(block):
                out[z, j] = ratio * out[0, j]
    return 2 * reach if length == reach else reach


@kernel
def _ratio(inverse: Matrix, noise: int, block: int) -> float:
    """γ, by which a noise's weights on the variables are the target's."""
    along, length = 0.0, 0.0
    for a in range(block):
        along += inverse[noise, a] * inverse[0, a]
        length += inverse[0, a] ** 2
    return along / length


@kernel
def _products(residuals: Matrix, present: Matrix, block: int) -> Matrix:
    """For the shocks and then the noises: a row for each u_a u_b with b ≤ a, and one of ones."""
    size, periods = residuals.shape
    rows = block * (block + 1) // 2 + 1 + (size > block) * (size * (size + 1) // 2 + 1)
    products, row = np.empty((rows, periods)), 0
    for group in range(1 + (size > block)):
        end = size if group else block
        for a in range(end):
            for b in range(a + 1):
                for t in range(periods):
                    products[row, t] = residuals[a, t] * residuals[b, t] * present[end - 1, t]
                row += 1
        for t in range(periods):
            products[row, t] = present[end - 1, t]
        row += 1
    return products


@kernel
def _density_weights(inverse: Matrix, variances: Vector, block: int, out: Vector) -> None:
    """What the products are multiplied by in a regime's log density."""
    size, row = len(inverse), 0
    for k in range(len(out)):
        out[k] = 0.0
    for group in range(1 + (size > block)):
        start, end = (block, size) if group else (0, block)
        level = 1.0
        for i in range(start, end):
            level *= variances[i]
            at = np.uint64(row)
            for a in range(end):
                weight = inverse[i, a] / variances[i]
                for b in range(a):
                    out[at + np.uint64(b)] -= weight * inverse[i, b]
                out[at + np.uint64(a)] -= 0.5 * weight * inverse[i, a]
                at += np.uint64(a + 1)
        row += end * (end + 1) // 2 + 1
        out[row - 1] = -0.5 * np.log(level)


@kernel
def _decay(x: float) -> float:
    """exp(−x) to twelve digits for x up to 100, and that of 100 beyond. Unlike the library's, it
    runs on several values at once."""
    y = (x if x < 100.0 else 100.0) * (-1 / 1024)
    power = 1 + y * (1 / 7) * (1 + y * (1 / 8) * (1 + y * (1 / 9)))
    power = 1 + y * (1 / 4) * (1 + y * (1 / 5) * (1 + y * (1 / 6) * power))
    power = 1 + y * (1 + y * (1 / 2) * (1 + y * (1 / 3) * power))
    for _ in range(10):
        power *= power
    return power


@kernel
def _smooth(odds: Vector, chain: Matrix, backward: Matrix, weights: Matrix, moves: Matrix) -> float:
    """The log-likelihood less that of staying in regime 1, from regime 2's log odds.

    It also moves the initial probabilities to the corner where they are best.
    """
    periods, value = len(odds), 0.0
    for t in range(periods):
        above = odds[t] > 0.0
        smaller = _decay(abs(odds[t]))
        backward[0, t], backward[1, t] = smaller if above else 1.0, 1.0 if above else smaller
        value += odds[t] if above else 0.0 * odds[t]
    p00, p01, p10, p11 = chain[0, 0], chain[0, 1], chain[1, 0], chain[1, 1]
    # The density of the data from t on, given the regime in t.
    b0 = b1 = 1.0
    for t in range(periods - 1, -1, -1):
        b0, b1 = b0 * backward[0, t], b1 * backward[1, t]
        if b0 + b1 < _TINY:
            total = b0 + b1
            b0, b1, value = b0 / total, b1 / total, value + np.log(total)
        backward[0, t], backward[1, t] = b0, b1
        b0, b1 = p00 * b0 + p01 * b1, p10 * b0 + p11 * b1
    w1 = 1.0 * (backward[1, 0] > backward[0, 0])
    w0 = 1.0 - w1
    chain[2, 0], chain[2, 1], weights[0, 0], weights[1, 0] = w0, w1, w0, w1
    # Given all the data the regimes are again a Markov chain, which is run forward.
    m00 = m01 = m10 = m11 = 0.0
    for t in range(1, periods):
        b0, b1 = backward[0, t], backward[1, t]
        from0 = 1.0 / max(p00 * b0 + p01 * b1, 1e-300)
        from1 = 1.0 / max(p10 * b0 + p11 * b1, 1e-300)
        x00, x01 = p00 * b0 * from0 * w0, p01 * b1 * from0 * w0
        x10, x11 = p10 * b0 * from1 * w1, p11 * b1 * from1 * w1
        w0, w1 = x00 + x10, x01 + x11
        m00, m01, m10, m11 = m00 + x00, m01 + x01, m10 + x10, m11 + x11
        weights[0, t], weights[1, t] = w0, w1
    moves[0, 0], moves[0, 1], moves[1, 0], moves[1, 1] = m00, m01, m10, m11
    return float(value + np.log(max(backward[0, 0], backward[1, 0])))


@kernel
def _shock_moments(
    sums: Vector, inverse: Matrix, block: int, m: int, scratch: Array, moments: Array, sizes: Matrix
) -> None:
    """W S W' for each group in regime m, from that regime's sums of the products."""
    size, row = len(inverse), 0
    for group in range(1 + (size > block)):
        end = size if group else block
        for a in range(end):
            for b in range(a + 1):
                scratch[0, a, b] = scratch[0, b, a] = sums[row]
                row += 1
        sizes[group, m] = sums[row]
        row += 1
        for i in range(end):
            for a in range(end):
                total = 0.0
                for b in range(end):
                    total += inverse[i, b] * scratch[0, a, b]
                scratch[1, 0, a] = total
            for j in range(i + 1):
                total = 0.0
                for a in range(end):
                    total += scratch[1, 0, a] * inverse[j, a]
                moments[group, m, i, j] = moments[group, m, j, i] = total


@kernel
def _improve(
    inverse: Matrix,
    moments: Array,
    variances: Matrix,
    counts: Vector,
    block: int,
    loaded: int,
    scratch: Array,
) -> float:
    """Move W by a scoring step, damped until Q rises. Returns the change in T log |det W|."""
    size = len(inverse)
    loads, move, spare, ratios = scratch[4:], scratch[0], scratch[1], scratch[2, 0]
    for i in range(size):
        group, first, second = int(i >= block), 1.0 / variances[0, i], 1.0 / variances[1, i]
        for a in range(size):
            for b in range(size):
                loads[i, a, b] = first * moments[group, 0, a, b] + second * moments[group, 1, a, b]
        ratios[i] = _ratio(inverse, i, block) if i >= block and 0 < loaded < block else 0.0

    damping = 1e-4
    while damping < 1e3:
        _scoring_step(loads, counts, ratios, block, loaded, 1.0 + damping, move)
        damping *= 8.0
        change = -invert(move, counts, spare)
        gain = change
        for i in range(size):
            gain += 0.5 * loads[i, i, i]
            for a in range(size):
                for b in range(size):
                    gain -= 0.5 * move[i, a] * loads[i, a, b] * move[i, b]
        if gain >= 0.0:
            for i in range(size):
                for a in range(size):
                    total = 0.0
                    for b in range(size):
                        total += move[i, b] * inverse[b, a]
                    spare[i, a] = total
            for i in range(size):
                for a in range(size):
                    inverse[i, a] = spare[i, a]
            return change
    return 0.0


@kernel
def _scoring_step(
    loads: Array,
    counts: Vector,
    ratios: Vector,
    block: int,
    loaded: int,
    damped: float,
    move: Matrix,
) -> None:
    """Write I + E into `move`. ratios: γ of each noise in the exogenous model, otherwise zero."""
    size = len(move)
    for i in range(size):
        for j in range(size):
            move[i, j] = 0.0
    for i in range(size):
        # This only rescales the shock, which matters if the variances are held.
        move[i, i] = np.sqrt(counts[i] / loads[i, i, i])
        for j in range(i + 1, block if i < block else size):
            slope, curve = loads[i, i, j], loads[i, j, j]
            if i == 0:
                for z in range(block, size):
                    slope += ratios[z] * loads[z, z, j]
                    curve += ratios[z] ** 2 * loads[z, j, j]
            curve, other, count = damped * curve, damped * loads[j, i, i], counts[i]
            scale = 1.0 / max(curve * other - count**2, (damped - 1.0) * count**2)
            move[i, j] = (count * loads[j, j, i] - other * slope) * scale
            move[j, i] = (count * slope - curve * loads[j, j, i]) * scale
    for z in range(block, size):
        for j in range(loaded):
            move[z, j] = -loads[z, z, j] / (damped * loads[z, j, j])
        if 0 < loaded < block:
            loading = move[z, 0]
            for other_noise in range(block, size):
                loading += move[z, other_noise] * ratios[other_noise]
            ratio = loading / move[0, 0]
            for j in range(1, block):
                move[z, j] = ratio * move[0, j]
