"""The result of `volatility_comparison`."""

from typing import Literal

from pydantic import Field

from svarkit.methods.heteroskedastic_svar.result import ModelSearch
from svarkit.methods.heteroskedastic_svar.volatility_spec import Volatility
from svarkit.methods.volatility_comparison.spec import VolatilityComparisonSpec
from svarkit.schema import Exhibit, Number, Record, ResultModel

_CRITERIA = {"log_likelihood": "the likelihood", "aic": "AIC", "sc": "SC", "hq": "HQ"}


class ComparedVolatility(Record):
    """With f parameters and T observations. Null where every start ended on a spike."""

    name: str
    volatility: Volatility | None = Field(
        description="To give to `heteroskedastic_svar`; null for constant variances."
    )
    log_likelihood: Number
    parameters: int = Field(description="f, which counts a break date that was searched for.")
    aic: Number = Field(description="−2 log L + 2 f.")
    sc: Number = Field(description="−2 log L + f log T.")
    hq: Number = Field(description="−2 log L + 2 f log log T.")
    search: ModelSearch | None = Field(description="Null for constant variances.")


class VolatilityRankings(Record):
    """The names of the models that have an estimate, best first."""

    log_likelihood: list[str]
    aic: list[str]
    sc: list[str]
    hq: list[str]


class VolatilityComparisonEstimates(Record):
    lags: int
    models: list[ComparedVolatility] = Field(description="By falling likelihood.")
    rankings: VolatilityRankings
    instrument_treatment: str | None = Field(description="What was done with holes and zeros.")


class VolatilityComparisonResult(ResultModel):
    method: Literal["volatility_comparison"]
    spec: VolatilityComparisonSpec
    estimates: VolatilityComparisonEstimates

    def summary(self) -> list[str]:
        winners: dict[str, list[str]] = {}
        for criterion, names in self.estimates.rankings:
            winners.setdefault(names[0], []).append(_CRITERIA[criterion])
        sentences = [
            f"The best model by {', '.join(by)} is {name}." for name, by in winners.items()
        ]
        if self.estimates.rankings.sc[0] == "homoskedastic":
            sentences.append("Volatility may change too little to identify shocks.")
        return sentences

    def exhibits(self) -> list[Exhibit]:
        heads = ["Model", "Log-likelihood", "Parameters", "AIC", "SC", "HQ"]
        rows = [
            (model.name, model.log_likelihood, model.parameters, model.aic, model.sc, model.hq)
            for model in self.estimates.models
        ]
        return [Exhibit("Volatility models", heads, rows, "Smaller criteria are better.")]
