"""Whether chains have converged (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

Draws are named (chain, draw, …) arrays throughout.
"""

from dataclasses import dataclass

import numpy as np

from svarkit.arrays import Array, Arrays
from svarkit.errors import ConvergenceWarning
from svarkit.npz import to_npz
from svarkit.schema import Notice

R_HAT_LIMIT = 1.01
ESS_FLOOR = 400
_SCREENED_AT_ONCE = 200_000
_ADVICE = "Raise `mcmc.burn_in` and `mcmc.thin` or `mcmc.draws` before relying on the estimates."


@dataclass(frozen=True)
class Mixing:
    """The worst rank-normalised R-hat and effective sample sizes of a group of quantities."""

    max_r_hat: float
    min_ess_bulk: float
    min_ess_tail: float

    @property
    def converged(self) -> bool:
        enough = min(self.min_ess_bulk, self.min_ess_tail) >= ESS_FLOOR
        return enough and self.max_r_hat <= R_HAT_LIMIT


@dataclass(frozen=True)
class Convergence:
    """groups: by the name of the draws. A group in which nothing varies is left out."""

    groups: dict[str, Mixing]

    @property
    def converged(self) -> bool:
        return all(group.converged for group in self.groups.values())

    def fields(self) -> dict[str, float]:
        """The MCMC fields of `Diagnostics`."""
        groups = self.groups.values()
        return {
            "max_r_hat": max((group.max_r_hat for group in groups), default=np.nan),
            "min_ess_bulk": min((group.min_ess_bulk for group in groups), default=np.nan),
            "min_ess_tail": min((group.min_ess_tail for group in groups), default=np.nan),
        }

    def warnings(self, advice: str = _ADVICE) -> list[Notice]:
        short = [name for name, group in self.groups.items() if not group.converged]
        if not short:
            return []
        worst = self.fields()
        fewest = min(worst["min_ess_bulk"], worst["min_ess_tail"])
        message = (
            f"The chains have not converged for {', '.join(short)}: the largest R-hat is "
            f"{worst['max_r_hat']:.3f} (it should be at most {R_HAT_LIMIT}) and the smallest "
            f"effective sample is {fewest:.0f} draws (it should be at least {ESS_FLOOR}). "
            f"{advice}"
        )
        return [Notice.of(ConvergenceWarning, message)]


def check_convergence(draws: Arrays, most: int | None = None) -> Convergence:
    """Diagnose every element that is finite and varies, at about 1.3 µs a draw of each.

    most: diagnose only so many elements of a group, those that a quick screen of all finds worst.
    """
    varying = {name: _slowest(_varying(values), most) for name, values in draws.items()}
    return Convergence({name: _mixing(values) for name, values in varying.items() if len(values)})


def bulk_ess(draws: Array) -> Array:
    """The effective sample size of each element of (chain, draw, …) draws."""
    # Imported late: it takes a second, and workers that only run chains never need it.
    from arviz_stats.base import array_stats

    return array_stats.ess(draws, chain_axis=0, draw_axis=1)


def draws_artifact(draws: Arrays) -> dict[str, bytes]:
    """`draws.npz`, which `arviz.from_dict({"posterior": dict(numpy.load(path))})` opens."""
    if len({values.shape[:2] for values in draws.values()}) > 1:
        raise ValueError("Every array must start with the same (chain, draw) axes.")
    return {"draws.npz": to_npz(draws)}


def _varying(draws: Array) -> Array:
    """(element, chain, draw), without elements that are fixed but for rounding."""
    values = np.moveaxis(draws.reshape(*draws.shape[:2], -1), 2, 0).astype(float, order="C")
    values = values[np.isfinite(values).all(axis=(1, 2))]
    size = np.abs(values).max(axis=(1, 2))
    varies = np.ptp(values, axis=(1, 2)) > 1e-12 * size
    return values[varies] / size[varies, None, None]


def _slowest(values: Array, most: int | None) -> Array:
    if most is None or len(values) <= most:
        return values
    batches = np.array_split(values, 1 + values.size // _SCREENED_AT_ONCE)
    return values[np.argsort(np.concatenate([_slowness(batch) for batch in batches]))[-most:]]


def _slowness(values: Array) -> Array:
    """By element, a rough 1 / ESS: the variance of the overall mean, judged from block means.

    It is the worst over the ranks, the folded ranks and both tails, and over halves of chains, as
    R-hat compares them, and tenths, which show autocorrelation.
    """
    from scipy.stats import rankdata

    elements, chains, draws = values.shape
    ranks = rankdata(values.reshape(elements, chains * draws), axis=1) / (chains * draws)
    ranks = ranks.reshape(values.shape)
    worst = np.zeros(elements)
    for view in (ranks, np.abs(ranks - 0.5), ranks <= 0.05, ranks > 0.95):
        variance = np.maximum(view.var(axis=(1, 2)), 1e-12)
        for blocks in (2, 10):
            length = draws // blocks
            means = view[..., : blocks * length].reshape(elements, chains * blocks, length).mean(2)
            worst = np.maximum(worst, means.var(axis=1) / (chains * blocks - 1) / variance)
    return worst


def _mixing(values: Array) -> Mixing:
    from arviz_stats.base import array_stats

    # R-hat needs two chains, so a lone one is compared with itself, half against half.
    half = values.shape[2] // 2
    compared = values if values.shape[1] > 1 else values[:, 0, : 2 * half].reshape(-1, 2, half)
    # Chains that each stay put have no variance within, and an infinite R-hat.
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = array_stats.rhat(compared)
        bulk = array_stats.ess(values)
        tail = array_stats.ess(values, method="tail", prob=(0.05, 0.95))
    return Mixing(
        float(np.fmax.reduce(r_hat)), float(np.fmin.reduce(bulk)), float(np.fmin.reduce(tail))
    )
