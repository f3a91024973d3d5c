"""The options of `volatility_comparison`."""

from math import log2
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

from pydantic import Field

from svarkit.data.model_data import ModelData
from svarkit.errors import SpecError
from svarkit.methods.heteroskedastic_svar.augmented_spec import AugmentedVarSpec, items_a_part
from svarkit.methods.heteroskedastic_svar.volatility_spec import (
    AnyVolatility,
    BreakVolatility,
    GarchVolatility,
    MarkovVolatility,
    TransitionVolatility,
    VolatilityOptions,
)
from svarkit.parts import Plan, Stage, count_blocks
from svarkit.spec import DataFields
from svarkit.validation import Whole

STARTS_A_DATE = 2
# Each finer grid of a break search is laid around this many of the best dates so far.
DATES_KEPT = 8


class VolatilityBreakSearch(VolatilityOptions):
    """One break in the variances, at the date that fits best."""

    passes: ClassVar[int] = BreakVolatility.passes * (STARTS_A_DATE + 1)
    kind: Literal["break_search"] = "break_search"
    min_observations: Whole | None = Field(
        default=None,
        ge=1,
        description="In each regime; by default 15% of the sample, or more if a regime needs it.",
    )

    def positions(self, data: ModelData) -> range:
        """The residuals that may be the first of regime 2."""
        assert self.min_observations is not None
        return range(self.min_observations, data.observations - self.min_observations + 1)

    def filled(self, spec: DataFields, data: ModelData, fewest: int, pointer: str) -> Self:
        super().filled(spec, data, fewest, pointer)
        least = self.min_observations or max(fewest, round(0.15 * data.observations))
        if not fewest <= least <= data.observations // 2:
            raise SpecError(
                f"{pointer}/min_observations",
                f"With this sample and this many regressors, choose from {fewest} to "
                f"{data.observations // 2}.",
            )
        return self.model_copy(update={"min_observations": least})


Candidate: TypeAlias = AnyVolatility | VolatilityBreakSearch

_USUAL: tuple[Candidate, ...] = (
    MarkovVolatility(regimes=2),
    MarkovVolatility(regimes=3),
    TransitionVolatility(),
    GarchVolatility(),
    VolatilityBreakSearch(),
)


class VolatilityComparisonSpec(AugmentedVarSpec):
    method: Literal["volatility_comparison"] = "volatility_comparison"
    candidates: list[Annotated[Candidate, Field(discriminator="kind")]] | None = Field(
        default=None,
        min_length=1,
        max_length=20,
        description="To compare with constant variances. By default two Markov regimes, three if "
        "they fit, a smooth transition in time, GARCH and a break search.",
    )
    break_grid: Whole | None = Field(
        default=400,
        ge=10,
        le=1_000_000,
        description="A break search tries at most this many evenly spaced dates, and then closes "
        "in on the best of them. Null tries every date.",
    )

    def defaults(self, data: ModelData) -> dict[str, Any]:
        filled, fewest = super().defaults(data), self.fewest(data)
        if self.candidates is None:
            room = max(2, data.observations // fewest)
            usual = (candidate for candidate in _USUAL if candidate.regime_count <= room)
            return {**filled, "candidates": [c.filled(self, data, fewest, "/lags") for c in usual]}
        candidates: list[Candidate] = []
        for i, given in enumerate(self.candidates):
            if (candidate := given.filled(self, data, fewest, f"/candidates/{i}")) in candidates:
                raise SpecError(f"/candidates/{i}", "This model is listed twice. Remove one.")
            candidates.append(candidate)
        return {**filled, "candidates": candidates}

    def first_dates(self, data: ModelData, candidate: VolatilityBreakSearch) -> range:
        """The positions on the grid of a break search."""
        positions = candidate.positions(data)
        return positions[:: count_blocks(len(positions), self.break_grid or len(positions))]

    def workload(self, data: ModelData, candidate: Candidate) -> tuple[int, int]:
        """The number of starts, or of break dates, and how many of them make a part."""
        block = items_a_part(self.start_seconds(data, candidate))
        if isinstance(candidate, VolatilityBreakSearch):
            return len(self.first_dates(data, candidate)), block
        return self.starts or candidate.default_starts, block

    def plan(self, data: ModelData) -> Plan:
        assert self.candidates is not None
        stages, polishing = [], 0.0
        for i, candidate in enumerate(self.candidates):
            count, block = self.workload(data, candidate)
            climb = self.start_seconds(data, candidate)
            stages.append(Stage(stage_of(i), count_blocks(count, block), climb * min(count, block)))
            polishing += 4 * climb
            if isinstance(candidate, VolatilityBreakSearch):
                polishing += 2 * DATES_KEPT * log2(self.first_dates(data, candidate).step) * climb
        stages.append(Stage("optimum", len(stages), polishing / len(stages)))
        regimes = max(candidate.regime_count for candidate in self.candidates)
        return Plan(tuple(stages), self.working_memory(data, regimes))


def stage_of(candidate: int) -> str:
    return f"candidate_{candidate + 1}"
