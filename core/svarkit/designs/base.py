"""A data-generating process with a known answer."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from svarkit.arrays import Matrix, Vector
from svarkit.data.table import Table
from svarkit.validation import StrictModel, Whole


@dataclass(frozen=True)
class Simulated:
    """One sample. y: (R, K). z: (R, N), NaN where not observed. shock: (R,), the true target."""

    y: Matrix
    z: Matrix
    shock: Vector


class Design(StrictModel):
    """Designs are part of a spec, so they import kernels only inside their methods."""

    name: str
    observations: Whole = Field(
        ge=20, le=1_000_000, description="T; the estimator's presample comes on top."
    )

    @property
    def variables(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def instruments(self) -> tuple[str, ...]:
        return ("z",)

    @property
    def instrument_sign(self) -> float:
        """-1 if the first instrument falls when the target rises."""
        return 1.0

    @property
    def target_variance_changes(self) -> bool:
        """Whether `true_responses` are to the first regime's standard deviation, among others."""
        return False

    def simulate(self, rng: np.random.Generator, presample: int) -> Simulated:
        """R = `presample` + `observations` rows, after whatever burn-in the process needs."""
        raise NotImplementedError

    def true_responses(self, horizon: int, regime: int | None = None) -> Matrix | None:
        """(H + 1, K) responses to one standard deviation of the target shock.

        `regime` is that of the estimate it is compared with. None means that there is no truth
        for it, as for pooled responses when the impact changes.
        """
        raise NotImplementedError

    def table(self, sample: Simulated) -> Table:
        """The sample as undated data, indexed from 1."""
        values = np.hstack([sample.y, sample.z])
        ordinals = np.arange(1, len(values) + 1)
        return Table("undated", ordinals, (*self.variables, *self.instruments), values)


def markov_path(rng: np.random.Generator, transition: Matrix, length: int) -> Matrix:
    """(length, M) regime indicators of a chain that starts from the first regime."""
    thresholds = transition.cumsum(axis=1)[:, :-1]
    path = [0]
    for successors in (rng.random((length, 1, 1)) >= thresholds).sum(axis=2).tolist():
        path.append(successors[path[-1]])
    return np.eye(len(transition))[path[1:]]
