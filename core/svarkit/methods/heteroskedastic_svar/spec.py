"""The options of `heteroskedastic_svar`."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from svarkit.arrays import Mask
from svarkit.data.model_data import ModelData
from svarkit.errors import SpecError, suggest
from svarkit.methods.heteroskedastic_svar.augmented_spec import AugmentedVarSpec, items_a_part
from svarkit.methods.heteroskedastic_svar.layout import (
    NESTED_MODELS,
    ModelName,
    free_elements,
    shock_names,
)
from svarkit.methods.heteroskedastic_svar.volatility_spec import MarkovVolatility, Volatility
from svarkit.parts import Plan, Stage, count_blocks
from svarkit.spec import Normalize, Resampling
from svarkit.validation import Flag, Name, StrictModel, Whole
from svarkit.var.spec import ResponseSpec, with_block_length


class VolatilityBootstrap(Resampling):
    kind: Literal["moving_block", "wild", "gaussian_wild"] = Field(
        default="moving_block",
        description="The wild kinds multiply residuals by ±1 or by a standard normal draw, and "
        "hold the volatility parameters at their estimates.",
    )
    design: Literal["recursive", "fixed"] = Field(
        default="recursive", description="Rebuild the lags in each draw, or keep the data's."
    )
    replications: Whole = Field(default=1000, ge=10, le=1_000_000)


class ImpactZero(StrictModel):
    """`shock` does not move `variable` on impact."""

    variable: Name = Field(description="A variable or an instrument.")
    shock: Name = Field(description="As named in the result without `zeros`.")


class HeteroskedasticSvarSpec(AugmentedVarSpec, ResponseSpec):
    method: Literal["heteroskedastic_svar"] = "heteroskedastic_svar"
    volatility: Volatility = MarkovVolatility()
    model: Literal["unrestricted", "exogenous", "irrelevant"] | None = Field(
        default=None,
        description="Whose responses and estimates to report: the instruments load on every "
        "shock, on `target` alone, or on none. By default `exogenous`, if there is an instrument.",
    )
    zeros: list[ImpactZero] = Field(
        default=[], max_length=300, description="Imposed on the reported model, and tested."
    )
    noise_test: Flag | None = Field(
        default=None,
        description="Test that instrument noise moves no variable, which takes a fourth model. By "
        "default true if the instruments are observed in every period.",
    )
    standard_errors: Flag = Field(default=True, description="Compute them from the Hessian.")
    bootstrap: VolatilityBootstrap | None = VolatilityBootstrap()

    def defaults(self, data: ModelData) -> dict[str, Any]:
        filled = super().defaults(data)
        testable = bool(self.instruments) and bool(self.observed(data).all())
        if self.noise_test and not testable:
            raise SpecError(
                "/noise_test", "This needs instruments observed in every period. Remove it."
            )
        filled |= {
            "volatility": self.volatility.filled(self, data, self.fewest(data), "/volatility"),
            "starts": self.starts or self.volatility.default_starts,
            "model": self.reported,
            "noise_test": testable and self.noise_test is not False,
            "bootstrap": with_block_length(self.bootstrap, data.observations),
        }
        if not self.instruments:
            self._check_without_instruments()
            filled["normalize"] = "unit_variance"
        self._check_zeros(data, filled.get("normalize"))
        return filled

    @property
    def reported(self) -> ModelName:
        return self.model or ("exogenous" if self.instruments else "unrestricted")

    @property
    def models(self) -> tuple[ModelName, ...]:
        """Those that are fitted, from the smallest to the largest."""
        if not self.instruments:
            return ("unrestricted",)
        return NESTED_MODELS if self.noise_test else NESTED_MODELS[:-1]

    def zero_positions(self, data: ModelData) -> list[tuple[int, int]]:
        """The row and column of each of `zeros` in D."""
        rows = [*data.variables, *data.instruments]
        columns = shock_names(len(data.variables), len(data.instruments))[: len(data.variables)]
        for i, zero in enumerate(self.zeros):
            for field, names in (("variable", rows), ("shock", columns)):
                if (name := getattr(zero, field)) not in names:
                    hint = suggest(name, names)
                    raise SpecError(f"/zeros/{i}/{field}", f"There is no {field} '{name}'. {hint}")
        return [(rows.index(zero.variable), columns.index(zero.shock)) for zero in self.zeros]

    def reported_elements(self, data: ModelData) -> Mask:
        """The free elements of the reported D."""
        free = free_elements(self.reported, len(data.variables), len(data.instruments))
        for position in self.zero_positions(data):
            free[position] = False
        return free

    def block_size(self, data: ModelData) -> int:
        """The starts, or the bootstrap draws, in one part."""
        return items_a_part(self.start_seconds(data, self.volatility))

    def plan(self, data: ModelData) -> Plan:
        assert self.starts is not None
        climb, block = self.start_seconds(data, self.volatility), self.block_size(data)
        width, size = self.dimensions(data)
        parameters = size * (width + size + self.volatility.regime_count) * self.standard_errors
        gradient = 1e-4 + 5e-10 * data.observations * size * (width + 50)
        climbs = len(self.models) * (3 + size / 2) + 10 * (len(self.zeros) + bool(self.zeros))
        searches = len(self.models) * count_blocks(self.starts, block)
        stages = [
            Stage("search", searches, climb * min(block, self.starts)),
            Stage("optimum", 1, climb * climbs + 2 * parameters * gradient + 1e-10 * parameters**3),
        ]
        memory = self.working_memory(data, self.volatility.regime_count) + 8 * 6 * parameters**2
        if self.bootstrap:
            draws = self.bootstrap.replications
            stages.append(Stage("bootstrap", count_blocks(draws, block), climb * min(block, draws)))
            memory += 8 * 4 * draws * (self.horizon + 1) * len(data.variables) ** 2
        return Plan(tuple(stages), memory)

    def _check_without_instruments(self) -> None:
        if self.reported != "unrestricted":
            raise SpecError("/model", "Without an instrument there is one model. Remove `model`.")
        if self.normalize not in (Normalize(), "unit_variance"):
            raise SpecError(
                "/normalize",
                "Without an instrument no shock is the `target`, and each is one standard "
                "deviation. Remove `normalize`.",
            )

    def _check_zeros(self, data: ModelData, rule: object) -> None:
        free = free_elements(self.reported, len(data.variables), len(data.instruments))
        # A pattern is singular if it is so at values with no special relation among them.
        values = np.random.default_rng(0).standard_normal(free.shape) if self.zeros else free
        for i, position in enumerate(self.zero_positions(data)):
            zero, pointer = self.zeros[i], f"/zeros/{i}"
            if not free[position]:
                raise SpecError(
                    pointer,
                    f"This element is already zero in the {self.reported} model. Remove it.",
                )
            free[position] = False
            if np.linalg.matrix_rank(values * free) < len(free):
                raise SpecError(
                    pointer, "With this zero too few shocks are left to move the variables. "
                    "Remove it, or an earlier one.",
                )  # fmt: skip
            if zero.shock != "target":
                continue
            if not free[len(data.variables) :, 0].any() and self.reported == "exogenous":
                raise SpecError(pointer, "This is the model `irrelevant`. Set `model` instead.")
            if isinstance(rule, Normalize) and (rule.variable, rule.horizon) == (zero.variable, 0):
                raise SpecError(
                    pointer,
                    f"`normalize` has the target move '{zero.variable}' on impact. Normalise on "
                    "another variable or horizon.",
                )
