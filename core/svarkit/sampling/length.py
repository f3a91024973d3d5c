"""How long chains run: as long as `mcmc` says, or in rounds until they converge.

Each round doubles the sweeps after the burn-in and the thinning with them, so the number of kept
draws, and the memory, stay the same. A plan lists every round that the budget allows, and the parts
of a round that is not needed do nothing.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field, model_validator

from svarkit.parts import Stage
from svarkit.schema import Record
from svarkit.spec import Mcmc
from svarkit.validation import Whole

_LENGTH_FIELDS = ("draws", "burn_in", "thin")
# A plan's seconds are what a job is expected to take, and most stop long before their budget.
_CHANCE_OF_ANOTHER_ROUND = 1 / 3


class ChainLength(Record):
    """How long each chain ran."""

    sweeps: int = Field(description="Of each chain, with the burn-in.")
    thin: int = Field(description="The sweeps between two kept draws.")
    doublings: int = Field(description="How many of `mcmc.max_doublings` were used.")


class DoublingMcmc(Mcmc):
    """Chains that double in length until they converge, unless their length is given."""

    # What stands in for the fields' defaults when the chains may double.
    automatic: ClassVar[Mapping[str, int]] = {"max_doublings": 4}

    max_doublings: Whole | None = Field(
        default=None,
        ge=0,
        le=10,
        description="How often chains that have not converged may double their length and `thin`. "
        "By default 0 if `draws`, `burn_in` or `thin` is given, and otherwise the method's budget.",
    )

    @model_validator(mode="before")
    @classmethod
    def _settle_budget(cls, value: Any) -> Any:
        """Done here, since only the request shows which fields were given."""
        if not isinstance(value, Mapping):
            return value
        budget = value.get("max_doublings")
        if budget is None:
            is_fixed = any(field in value for field in _LENGTH_FIELDS)
            budget = 0 if is_fixed else cls.automatic["max_doublings"]
        return {**(cls.automatic if budget else {}), **value, "max_doublings": budget}

    @property
    def rounds(self) -> int:
        return 1 + (self.max_doublings or 0)

    def new_draws(self, doublings: int) -> int:
        """Of the round that follows so many doublings. The rest are every other earlier draw."""
        return self.draws - self.draws // 2 if doublings else self.draws

    def length(self, doublings: int) -> ChainLength:
        thinned = sum(self.new_draws(done) * 2**done for done in range(doublings + 1))
        return ChainLength(
            sweeps=self.burn_in + thinned * self.thin,
            thin=self.thin * 2**doublings,
            doublings=doublings,
        )

    def stages(self, sweep: float, draw: float = 0.0, check: float = 0.0) -> tuple[Stage, ...]:
        """Given the seconds of a sweep, of completing a kept draw and of checking all chains.

        Chains of a given length are the one stage `chains`, and are checked in the finish.
        """
        stages: list[Stage] = []
        for done in range(self.rounds):
            chance, new = _CHANCE_OF_ANOTHER_ROUND**done, self.new_draws(done)
            sweeps = new * self.thin * 2**done if done else self.iterations
            seconds = chance * (sweeps * sweep + new * draw)
            earlier = chain_stage(done - 1) if done else None
            stages.append(Stage(chain_stage(done), self.chains, seconds, replaces=earlier))
            if self.max_doublings:
                stages.append(Stage(check_stage(done), 1, chance * check))
        return tuple(stages)


def chain_stage(doublings: int) -> str:
    return f"chains_{doublings}" if doublings else "chains"


def check_stage(doublings: int) -> str:
    return f"check_{doublings}"
