"""A user's own process:

    y_t = A_1 y_{t-1} + … + A_p y_{t-p} + B ε_t,    z_t = β ε_t + S ν_t,

with independent normal shocks ε_t, of which the first is the target, and noise ν_t. Their variances
are constant, or switch by a Markov chain, or follow a given path of regimes, or are GARCH(1, 1).
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from svarkit.arrays import Matrix
from svarkit.designs.base import Design, Simulated, markov_path
from svarkit.validation import Name, Real
from svarkit.var.least_squares import largest_root

Bounded = Annotated[Real, Field(ge=-1e12, le=1e12)]
Share = Annotated[Real, Field(ge=0, le=1)]
Entries = Annotated[list[list[Bounded]], Field(min_length=1, max_length=50)]

_BURN_IN = 100
_LARGEST_COMPANION = 600
_LARGEST_GROWTH = 1e6


class CustomProcess(Design):
    name: Literal["custom"] = "custom"
    variable_names: list[Name] | None = Field(default=None, description="By default y1, y2, …")
    lag_matrices: list[Entries] = Field(min_length=1, description="A_1, …, A_p.")
    impact: Entries = Field(description="B; its first column is the target's.")
    instrument_loadings: Entries | None = Field(
        default=None, description="β, a row an instrument; by default one, with 1 on the target."
    )
    instrument_noise: Entries | None = Field(
        default=None, description="S; by default the identity."
    )
    missing_share: Real = Field(
        default=0.0, ge=0, le=0.99, description="The instruments start this far into the sample."
    )
    relative_variances: Entries | None = Field(
        default=None, description="A row a regime: of the shocks, then of each noise (or else 1)."
    )
    transition: list[list[Share]] | None = Field(
        default=None, description="The probability of going from the row's regime to the column's."
    )
    regime_weights: list[list[Share]] | None = Field(
        default=None,
        min_length=1,
        description="In place of `transition`: rows of regime weights, spread evenly over time.",
    )
    garch: list[list[Share]] | None = Field(
        default=None,
        description="In place of regimes: for each shock and noise, the weights on its last square "
        "and on its last variance.",
    )

    @model_validator(mode="after")
    def _check_process(self) -> Self:
        size, count = len(self.impact), len(self.instruments)
        for matrix in self.lag_matrices:
            _check_shape("Each of `lag_matrices`", matrix, size, size)
        _check_shape("`impact`", self.impact, size, size)
        _check_shape("`instrument_loadings`", self.instrument_loadings, count, size)
        _check_shape("`instrument_noise`", self.instrument_noise, count, count)
        if len({*self.variables, *self.instruments}) != size + count or len(self.variables) != size:
            raise ValueError(f"Give {size} distinct `variable_names`, none of them z, z1, z2, …")
        if np.linalg.matrix_rank(self.impact) < size:
            raise ValueError("`impact` is singular. Give each variable a shock of its own.")
        if size * len(self.lag_matrices) > _LARGEST_COMPANION:
            raise ValueError(f"Variables times lags may be at most {_LARGEST_COMPANION}.")
        root = largest_root(np.hstack(self.lag_matrices))
        if root > _LARGEST_GROWTH ** (1 / (self.observations + _BURN_IN)):
            raise ValueError(
                f"The VAR explodes: its largest root is {root:.4f}. Give a stable one."
            )
        self._check_volatility(size, size + count)
        return self

    def _check_volatility(self, size: int, width: int) -> None:
        laws = [law for law in (self.transition, self.regime_weights) if law is not None]
        if len(laws) != bool(self.relative_variances) or (laws and self.garch is not None):
            raise ValueError(
                "Give `relative_variances` with one of `transition` and `regime_weights`, or "
                "`garch` alone, or none of them."
            )
        if self.garch is not None:
            _check_shape("`garch`", self.garch, width, 2)
            if np.sum(self.garch, axis=1).max() >= 1:
                raise ValueError("Each row of `garch` must add up to less than 1.")
        if variances := self.relative_variances:
            regimes, given = len(variances), width if len(variances[0]) > size else size
            _check_shape("`relative_variances`", variances, regimes, given)
            _check_shape("`transition`", self.transition, regimes, regimes)
            _check_shape("`regime_weights`", self.regime_weights, len(laws[0]), regimes)
            if np.min(variances) <= 0:
                raise ValueError("`relative_variances` must be positive.")
            if not np.allclose(np.sum(laws[0], axis=1), 1):
                raise ValueError("Each row of `transition` or `regime_weights` must add up to 1.")

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.variable_names or (f"y{k + 1}" for k in range(len(self.impact))))

    @property
    def instruments(self) -> tuple[str, ...]:
        count = len(self.instrument_loadings or [[]])
        return ("z",) if count == 1 else tuple(f"z{n + 1}" for n in range(count))

    @property
    def instrument_sign(self) -> float:
        return -1.0 if self.instrument_loadings and self.instrument_loadings[0][0] < 0 else 1.0

    @property
    def target_variance_changes(self) -> bool:
        return any(regime[0] != 1 for regime in self.relative_variances or ())

    def simulate(self, rng: np.random.Generator, presample: int) -> Simulated:
        from svarkit.var.recursion import simulate

        size, count, rows = len(self.impact), len(self.instruments), presample + self.observations
        shocks, noise = np.hsplit(self._innovations(rng, _BURN_IN + rows, size + count), [size])
        start = np.zeros((len(self.lag_matrices), size))
        y = simulate(np.hstack(self.lag_matrices), start, shocks @ np.transpose(self.impact))
        z = shocks @ np.transpose(self.instrument_loadings or np.eye(1, size))
        z = (z + noise @ np.transpose(self.instrument_noise or np.eye(count)))[-rows:]
        if self.missing_share:
            z[: presample + round(self.missing_share * self.observations)] = np.nan
        return Simulated(y[-rows:], z, shocks[-rows:, 0])

    def true_responses(self, horizon: int, regime: int | None = None) -> Matrix:
        from svarkit.var.recursion import propagate

        return propagate(np.hstack(self.lag_matrices), np.array(self.impact)[:, 0], horizon)

    def _innovations(self, rng: np.random.Generator, length: int, width: int) -> Matrix:
        draws = rng.standard_normal((length, width))
        if self.garch is not None:
            on_square, on_variance = np.transpose(self.garch)
            variance = np.ones(width)
            for draw in draws:
                draw *= np.sqrt(variance)
                variance = 1 + on_square * (draw**2 - 1) + on_variance * (variance - 1)
        elif self.relative_variances:
            variances = np.ones((len(self.relative_variances), width))
            variances[:, : len(self.relative_variances[0])] = self.relative_variances
            draws *= np.sqrt(self._regime_path(rng, length) @ variances)
        return draws

    def _regime_path(self, rng: np.random.Generator, length: int) -> Matrix:
        if self.regime_weights is None:
            assert self.transition is not None
            return markov_path(rng, np.array(self.transition), length)
        periods = np.maximum(np.arange(self.observations - length, self.observations), 0)
        return np.array(self.regime_weights)[
            periods * len(self.regime_weights) // self.observations
        ]


def _check_shape(what: str, matrix: list[list[float]] | None, rows: int, columns: int) -> None:
    if matrix is not None and [len(row) for row in matrix] != [columns] * rows:
        raise ValueError(f"{what} must have {rows} rows of {columns} numbers.")
