"""Run replications in blocks, and summarise them with their Monte Carlo errors."""

import json
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from svarkit.arrays import Array, Arrays, Matrix
from svarkit.errors import EstimationError, SvarkitWarning
from svarkit.inference.bands import response_records
from svarkit.methods.monte_carlo.replication import normalised_truth, replicate
from svarkit.methods.monte_carlo.result import (
    BandCoverage,
    MonteCarloEstimates,
    RejectionRate,
    ResponseAccuracy,
    SimulatedMean,
)
from svarkit.methods.monte_carlo.spec import Experiment, MonteCarloSpec
from svarkit.npz import to_npz
from svarkit.parts import Estimator, Outcome, Outputs, Part, block_size
from svarkit.schema import Notice, Response

# By the kind of quantity, then by what it is of. Each array has a row a replication.
Quantities = dict[str, dict[tuple[Any, ...], Array]]

_FAILURES_LISTED = 10


class FailedReplicationsWarning(SvarkitWarning):
    code = "failed_replications"


class DoubtfulTruthWarning(SvarkitWarning):
    code = "doubtful_truth"


class NothingRecordedWarning(SvarkitWarning):
    code = "nothing_recorded"


class MonteCarlo(Estimator[MonteCarloSpec, Experiment]):
    def run(self, part: Part) -> Arrays:
        block = self.data.replications_a_part
        count = block_size(self.spec.replications, block, part.index)

        def progress(done: int, fraction: float) -> None:
            part.monitor.report((done + fraction) / count)

        rows = []
        for done in range(count):
            # A stream for each replication, so that estimators compared under one seed see the
            # same samples however their work is split.
            rng = Part(part.stage, part.index * block + done, part.seed, part.outputs).generator()
            found = replicate(self.data, self.spec.record, rng, partial(progress, done))
            rows.append({key: value[None] for key, value in found.items()})
        return _joined(rows)

    def finish(self, outputs: Outputs) -> Outcome:
        quantities: Quantities = defaultdict(dict)
        for key, values in _joined(outputs("replications")).items():
            kind, *subject = json.loads(key)
            quantities[kind][tuple(subject)] = values
        failures = _counts(quantities["failure"])
        failed, total = sum(failures.values()), self.spec.replications
        if total - failed < 2:
            raise EstimationError(f"The estimator failed on the samples: {next(iter(failures))}")

        accuracy = [
            record
            for group, draws in quantities["estimate"].items()
            for record in self._accuracy(group, draws, quantities["coverage"])
        ]
        correlations = quantities["shock_correlation"].get(())
        categories: dict[str, dict[str, SimulatedMean]] = defaultdict(dict)
        for (path, value), seen in quantities["category"].items():
            categories[path][value] = _summary(_indicator(seen, quantities))
        estimates = MonteCarloEstimates(
            replications=total,
            failed=failed,
            failures=dict(list(failures.items())[:_FAILURES_LISTED]),
            rejection_rates={
                name: self._rejection_rates(p) for (name,), p in quantities["p_value"].items()
            },
            accuracy=accuracy,
            shock_correlation=None if correlations is None else _summary(correlations),
            warning_rates={
                code: _summary(_indicator(seen, quantities))
                for (code,), seen in quantities["warning"].items()
            },
            recorded_means={path: _summary(x) for (path,), x in quantities["number"].items()},
            recorded_shares=categories,
        )
        fields = {
            "sample": None,
            "identification": (
                f"The samples come from the design {self.data.design.name}, whose shocks are known."
            ),
            "responses": self._responses(quantities["estimate"]),
            "estimates": estimates,
            "warnings": self._notices(estimates, bool(quantities["estimate"])),
        }
        return Outcome(fields, {"draws.npz": to_npz(_draws(quantities))})

    def _rejection_rates(self, p_values: Array) -> list[RejectionRate]:
        rates = []
        for level in self.spec.significance_levels:
            rejected = _summary(np.where(np.isnan(p_values), np.nan, p_values < level))
            rates.append(
                RejectionRate(
                    level=level,
                    rate=rejected.mean,
                    standard_error=rejected.standard_error,
                    replications=rejected.replications,
                )
            )
        return rates

    def _truth(self, regime: int | None) -> Matrix | None:
        return normalised_truth(self.data, self.data.estimator, regime)

    def _accuracy(
        self, group: tuple[Any, ...], draws: Array, coverages: dict[tuple[Any, ...], Array]
    ) -> list[ResponseAccuracy]:
        if (truth := self._truth(group[0])) is None:
            return []
        bias, bias_error = _mean_and_error(draws - truth)
        with np.errstate(over="ignore", invalid="ignore"):
            squared, squared_error = _mean_and_error((draws - truth) ** 2)
            rmse = np.sqrt(squared)
            rmse_error = np.where(rmse == 0, 0.0, squared_error / (2 * rmse))
        bands = {key[2:]: _mean_and_error(h) for key, h in coverages.items() if key[:2] == group}
        return [
            ResponseAccuracy(
                regime=group[0],
                estimator=group[1],
                variable=variable,
                truth=truth[:, k].tolist(),
                bias=bias[:, k].tolist(),
                bias_standard_error=bias_error[:, k].tolist(),
                rmse=rmse[:, k].tolist(),
                rmse_standard_error=rmse_error[:, k].tolist(),
                coverage=[
                    BandCoverage(
                        kind=kind,
                        level=level,
                        rate=rate[:, k].tolist(),
                        standard_error=error[:, k].tolist(),
                    )
                    for (kind, level), (rate, error) in bands.items()
                ],
            )
            for k, variable in enumerate(self.data.design.variables)
        ]

    def _responses(self, estimates: dict[tuple[Any, ...], Array]) -> list[Response]:
        paths = {
            (r, name or "mean estimate"): _mean_and_error(d)[0]
            for (r, name), d in estimates.items()
        }
        for regime, _ in estimates:
            if (truth := self._truth(regime)) is not None:
                paths[regime, "truth"] = truth
        return [
            record.model_copy(update={"estimator": name})
            for (regime, name), path in paths.items()
            for record in response_records("target", self.data.design.variables, path, (), regime)
        ]

    def _notices(self, estimates: MonteCarloEstimates, has_responses: bool) -> list[Notice]:
        notices = []
        in_deviations = getattr(self.data.estimator, "normalize", None) == "unit_variance"
        if has_responses and not estimates.accuracy:
            message = (
                "There is no bias, RMSE or coverage: the design has no one true response for this "
                "estimator, or that of the normalising variable is zero. Check `normalize`."
            )
            notices.append(Notice.of(DoubtfulTruthWarning, message))
        elif has_responses and in_deviations and self.data.design.target_variance_changes:
            message = (
                "The shock's variance changes. The truth is for the first regime, and an estimator "
                "that scales by the whole sample will look biased. Normalise on a variable."
            )
            notices.append(Notice.of(DoubtfulTruthWarning, message))
        if estimates.failed:
            message = (
                f"{estimates.failed} of {estimates.replications} replications gave no estimate and "
                "are left out, which may flatter the estimator. See `estimates.failures`."
            )
            notices.append(Notice.of(FailedReplicationsWarning, message))
        found = estimates.recorded_means.keys() | estimates.recorded_shares.keys()
        if absent := [path for path in self.spec.record if path not in found]:
            message = (
                f"No result had a number or a word at {', '.join(absent)}. Check `record` against "
                "a result of the estimator."
            )
            notices.append(Notice.of(NothingRecordedWarning, message))
        return notices


def _joined(blocks: Sequence[Arrays]) -> Arrays:
    """Blocks of rows, one after another, with NaN where a block lacks a quantity."""
    lengths = [len(next(iter(block.values()))) for block in blocks]
    shapes = {key: values.shape[1:] for block in blocks for key, values in block.items()}
    return {
        key: np.concatenate(
            [
                block[key] if key in block else np.full((length, *shape), np.nan)
                for block, length in zip(blocks, lengths, strict=True)
            ]
        )
        for key, shape in shapes.items()
    }


def _mean_and_error(values: Array) -> tuple[Array, Array]:
    """Over the replications that have a value."""
    count = (~np.isnan(values)).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        mean = np.nansum(values, axis=0) / count
        return mean, np.sqrt(np.nansum((values - mean) ** 2, axis=0)) / count


def _summary(values: Array) -> SimulatedMean:
    mean, error = _mean_and_error(values)
    count = int((~np.isnan(values)).sum())
    return SimulatedMean(mean=float(mean), standard_error=float(error), replications=count)


def _indicator(seen: Array, quantities: Quantities) -> Array:
    """0 or 1 in the replications that succeeded, and NaN in the others."""
    return np.nan_to_num(seen) * quantities["succeeded"][()]


def _counts(events: dict[tuple[Any, ...], Array]) -> dict[str, int]:
    counts = {name: int(np.nansum(seen)) for (name,), seen in events.items()}
    return dict(sorted(counts.items(), key=lambda item: -item[1]))


def _draws(quantities: Quantities) -> Arrays:
    """Each replication's numbers. Names are arrays too, since they may hold users' text."""
    draws: Arrays = {}
    for kind, name in (("p_value", "p_values"), ("estimate", "responses"), ("number", "recorded")):
        if found := quantities[kind]:
            labels = [" ".join(str(word) for word in key if word is not None) for key in found]
            draws[name], draws[f"{name}_labels"] = (
                np.stack(list(found.values()), 1),
                np.array(labels),
            )
    return draws
