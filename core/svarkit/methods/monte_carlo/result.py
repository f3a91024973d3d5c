"""The result of `monte_carlo`. Every standard error is that of the simulation."""

from statistics import fmean
from typing import Literal

from pydantic import Field

from svarkit.methods.monte_carlo.spec import MonteCarloSpec
from svarkit.schema import BandKind, Exhibit, Number, Numbers, Record, ResultModel
from svarkit.words import band_name, listing, phrase

_HORIZONS = (0, 1, 4, 12, 24, 48)


class SimulatedMean(Record):
    mean: Number
    standard_error: Number
    replications: int = Field(description="Those that gave a value.")


class RejectionRate(Record):
    level: float
    rate: Number
    standard_error: Number
    replications: int = Field(description="Those in which the test could be computed.")


class BandCoverage(Record):
    kind: BandKind
    level: float | None
    rate: Numbers
    standard_error: Numbers


class ResponseAccuracy(Record):
    """Of one variable's response to `target`, by horizon."""

    regime: int | None
    estimator: str | None
    variable: str
    truth: Numbers
    bias: Numbers
    bias_standard_error: Numbers
    rmse: Numbers
    rmse_standard_error: Numbers
    coverage: list[BandCoverage]

    @property
    def label(self) -> str:
        regime = self.regime and f"regime {self.regime}"
        return ", ".join(word for word in (self.variable, regime, self.estimator) if word)


class MonteCarloEstimates(Record):
    replications: int
    failed: int = Field(description="Replications that gave no estimate, and are left out.")
    failures: dict[str, int] = Field(description="The commonest causes, with their counts.")
    rejection_rates: dict[str, list[RejectionRate]] = Field(
        description="By test; a corrected p-value has its own entry, `<test>_corrected`."
    )
    accuracy: list[ResponseAccuracy] = Field(description="Where the design has true responses.")
    shock_correlation: SimulatedMean | None = Field(description="Its size, with the true shock.")
    warning_rates: dict[str, SimulatedMean]
    recorded_means: dict[str, SimulatedMean] = Field(description="Of the numbers in `record`.")
    recorded_shares: dict[str, dict[str, SimulatedMean]] = Field(
        description="Of each value of the words in `record`."
    )


class MonteCarloResult(ResultModel):
    method: Literal["monte_carlo"]
    spec: MonteCarloSpec
    estimates: MonteCarloEstimates

    def summary(self) -> list[str]:
        estimates = self.estimates
        sentences = [
            f"The estimator `{self.spec.estimator['method']}` ran on {estimates.replications:,} "
            f"samples of {self.spec.design.observations:,} observations, and failed on "
            f"{estimates.failed:,}."
        ]
        rates: dict[str, list[float]] = {}
        for band in (band for path in estimates.accuracy for band in path.coverage):
            rates.setdefault(band_name(band), []).extend(r for r in band.rate if r is not None)
        if covered := [f"{fmean(r):.0%} for the {name}" for name, r in rates.items() if r]:
            sentences.append(f"Over all variables and horizons, coverage is {listing(covered)}.")
        return sentences

    def exhibits(self) -> list[Exhibit]:
        estimates = self.estimates
        rates = Exhibit(
            "Rejection rates",
            [
                "Test",
                *(h for p in self.spec.significance_levels for h in (f"At {100 * p:g}%", "Error")),
            ],
            [
                [
                    phrase(name),
                    *(cell for rate in by_level for cell in (rate.rate, rate.standard_error)),
                ]
                for name, by_level in estimates.rejection_rates.items()
            ],
            "Errors are the standard errors of the simulation.",
            lead=True,
        )
        paths = estimates.accuracy
        coverage = [
            (
                f"{path.label}: {band_name(band)}",
                band.rate,
            )
            for path in paths
            for band in path.coverage
        ]
        means = {
            **(
                {"Correlation with the true shock": c} if (c := estimates.shock_correlation) else {}
            ),
            **estimates.recorded_means,
            **{
                f"{path} = {value}": share
                for path, shares in estimates.recorded_shares.items()
                for value, share in shares.items()
            },
            **{f"Warning {code}": rate for code, rate in estimates.warning_rates.items()},
        }
        tables = [
            rates,
            _by_horizon("Bias", [(path.label, path.bias) for path in paths]),
            _by_horizon("Root mean squared error", [(path.label, path.rmse) for path in paths]),
            _by_horizon("Coverage of the bands", coverage),
            Exhibit(
                "Means over the replications",
                ["Quantity", "Mean", "Error"],
                [[name, mean.mean, mean.standard_error] for name, mean in means.items()],
            ),
        ]
        return [table for table in tables if table.rows]


def _by_horizon(title: str, paths: list[tuple[str, Numbers]]) -> Exhibit:
    horizons = [h for h in _HORIZONS if paths and h < len(paths[0][1])]
    rows = [[label, *(path[h] for h in horizons)] for label, path in paths]
    return Exhibit(title, ["Response", *(f"Horizon {h}" for h in horizons)], rows)
