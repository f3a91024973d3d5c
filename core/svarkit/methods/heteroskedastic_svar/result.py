"""The result of `heteroskedastic_svar`."""

from typing import Literal

from pydantic import Field

from svarkit.methods.heteroskedastic_svar.spec import HeteroskedasticSvarSpec
from svarkit.schema import (
    Exhibit,
    HypothesisTest,
    Number,
    Numbers,
    Record,
    ReducedForm,
    ResultModel,
    Rows,
)

LEVEL = 0.05
# The paper tests exogeneity at this level, to make it harder for an instrument to pass.
_CAUTIOUS_LEVEL = 0.10


def trusted_p_value(test: HypothesisTest | None) -> float | None:
    """The p-value on which verdicts rest: the corrected one, where there is one."""
    if test is None:
        return None
    return test.p_value if test.p_value_corrected is None else test.p_value_corrected


class ModelSearch(Record):
    """One model's maximum, and how it was found."""

    log_likelihood: Number
    parameters: int = Field(description="Free ones, not counting initial regime probabilities.")
    starts: int = Field(description="Random starts.")
    reached: int = Field(description="Random starts that ended within 0.01 of the maximum.")
    spikes: int = Field(description="Random starts discarded for ending on a spike.")
    converged: bool
    reliable: bool = Field(description="It converged, and at least five random starts reached it.")


class NestedModels(Record):
    unrestricted: ModelSearch = Field(description="The instruments may load on every shock.")
    exogenous: ModelSearch | None = Field(default=None, description="Only on `target`.")
    irrelevant: ModelSearch | None = Field(default=None, description="On no shock.")
    free: ModelSearch | None = Field(default=None, description="Their noise may move variables.")


class ShockComparison(Record):
    """Whether two shocks' variances move differently enough to tell them apart."""

    shocks: list[str]
    statistic: Number
    df: int
    p_value: Number
    distinct: bool = Field(
        description="At the 10% level, and only if the data are `heteroskedastic`."
    )


class VarianceIdentification(Record):
    """Judged in the unrestricted model, on which the test of exogeneity rests."""

    sufficient: bool = Field(description="`heteroskedastic`, and every pair of shocks is distinct.")
    heteroskedastic: bool = Field(description="SC prefers the model to constant variances.")
    target_distinct: bool | None = Field(
        description="`heteroskedastic`, and `target` is distinct from every other shock."
    )
    homoskedastic_log_likelihood: Number
    relative_variances: Rows
    pairs: list[ShockComparison]


class InstrumentUse(Record):
    """In which periods the instruments enter the likelihood."""

    observations: int
    missing: int = Field(description="Periods left out because an instrument is not observed.")
    zeros_left_out: int = Field(description="Periods left out because an instrument is zero.")
    observations_by_regime: Numbers
    treatment: str = Field(description="What was done, in words.")


class VolatilityParameters(Record):
    impact: Rows = Field(
        description="D: a row for each variable and instrument, a column for each of `shocks`, "
        "which have unit variance in regime 1 (unconditionally, for GARCH)."
    )
    relative_variances: Rows = Field(description="A row a regime; the first is all ones.")
    transition: Rows | None = Field(
        default=None, description="The probability of going from the row's regime to the column's."
    )
    location: Number = Field(default=None, description="c, of a smooth transition.")
    log_speed: Number = Field(default=None, description="γ, of a smooth transition.")
    arch: Numbers | None = Field(default=None, description="GARCH weights on the squared shock.")
    garch: Numbers | None = Field(default=None, description="GARCH weights on the past variance.")


class VolatilityStandardErrors(VolatilityParameters):
    """From the Hessian. Null for what is fixed or sits on a bound."""

    lag_matrices: list[Rows]
    fixed_coefficients: Rows


class HeteroskedasticSvarEstimates(VolatilityParameters):
    """Of the model that the spec names, with its `zeros`."""

    shocks: list[str]
    var: ReducedForm = Field(description="It includes the instruments if their lags enter.")
    instrument_coefficients: Rows = Field(
        description="A row an instrument, on the lags and then the fixed regressors of `var`."
    )
    log_likelihood: Number
    covariances: list[Rows] = Field(description="D Λ D′ in each regime.")
    regime_observations: Numbers = Field(description="The sum of each regime's probabilities.")
    initial_probabilities: Numbers | None = None
    location_date: str | None = Field(default=None, description="For a transition in time.")
    standard_errors: VolatilityStandardErrors | None
    models: NestedModels
    optimum_reliable: bool = Field(
        description="The unrestricted, exogenous and irrelevant models are all `reliable`."
    )
    identification: VarianceIdentification
    instrument: InstrumentUse | None


class HeteroskedasticSvarResult(ResultModel):
    method: Literal["heteroskedastic_svar"]
    spec: HeteroskedasticSvarSpec
    estimates: HeteroskedasticSvarEstimates

    def summary(self) -> list[str]:
        estimates, search = self.estimates, self.estimates.models.unrestricted
        sentences = []
        if (p_value := trusted_p_value(self.tests.get("exogeneity"))) is not None:
            verdict = "rejected" if p_value < LEVEL else "not rejected"
            caveat = ", though it is at 10%" if LEVEL <= p_value < _CAUTIOUS_LEVEL else ""
            sentences.append(f"Exogeneity is {verdict} at 5% (p = {p_value:.2g}){caveat}.")
        if (p_value := trusted_p_value(self.tests.get("relevance"))) is not None:
            verdict = "shown" if p_value < LEVEL else "not shown"
            sentences.append(f"Relevance is {verdict} at 5% (corrected p = {p_value:.2g}).")
        sentences.append(
            "Volatility changes enough to tell all shocks apart."
            if estimates.identification.sufficient
            else "Volatility may not change enough to tell all shocks apart."
        )
        sentences.append(
            f"{search.reached} of {search.starts} random starts reached the unrestricted maximum."
        )
        if estimates.instrument:
            sentences.append(f"Responses are those of the {self.spec.model} model.")
            sentences.append(estimates.instrument.treatment)
        return sentences

    def exhibits(self) -> list[Exhibit]:
        estimates, errors = self.estimates, self.estimates.standard_errors
        series = [column.label for column in (*self.spec.variables, *self.spec.instruments)]
        regimes = [f"Regime {m + 1}" for m in range(len(estimates.relative_variances))]

        def table(title: str, rows: list[str], columns: list[str], *fields: str) -> Exhibit:
            def read(source: VolatilityParameters) -> Rows:
                values = [getattr(source, field) for field in fields]
                if len(values) == 1:
                    return values[0]
                return [value if isinstance(value, list) else [value] for value in values]

            cells: list[list[str | float | None]] = []
            for k, (name, values) in enumerate(zip(rows, read(estimates), strict=True)):
                cells.append([name, *values])
                if errors and any(error is not None for error in read(errors)[k]):
                    cells.append(["(standard error)", *read(errors)[k]])
            return Exhibit(title, ["", *columns], cells)

        exhibits = [table("Impact matrix", series, estimates.shocks, "impact")]
        if estimates.arch:
            exhibits.append(table("GARCH", ["ARCH", "GARCH"], estimates.shocks, "arch", "garch"))
        else:
            exhibits += [
                table("Relative variances", regimes, estimates.shocks, "relative_variances")
            ]
        if estimates.transition:
            exhibits.append(table("Transition probabilities", regimes, regimes, "transition"))
        if estimates.location is not None:
            rows = ["Location", "Log speed"]
            exhibits.append(table("Smooth transition", rows, ["Value"], "location", "log_speed"))
        return [*exhibits, *self._search_exhibits()]

    def _search_exhibits(self) -> list[Exhibit]:
        models = Exhibit(
            "Models",
            ["Model", "Log-likelihood", "Parameters", "Starts", "At the maximum", "Spikes"],
            [
                (name, fit.log_likelihood, fit.parameters, fit.starts, fit.reached, fit.spikes)
                for name, fit in self.estimates.models
                if fit
            ],
        )
        pairs = Exhibit(
            "Do the shocks' variances move differently?",
            ["Shocks", "Statistic", "df", "p-value"],
            [
                (" and ".join(pair.shocks), pair.statistic, pair.df, pair.p_value)
                for pair in self.estimates.identification.pairs
            ],
            "In the unrestricted model. A large p-value means that the two may be mixed up.",
        )
        return [models, pairs] if pairs.rows else [models]
