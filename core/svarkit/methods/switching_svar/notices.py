"""Warnings about modes, empty regimes, identification and the data."""

from collections.abc import Sequence

import numpy as np

from svarkit.data.model_data import ModelData
from svarkit.methods.switching_svar.result import (
    AmbiguousEquationWarning,
    EmptyRegimeWarning,
    RepeatedValuesWarning,
    SeveralModesWarning,
    SwitchingSvarEstimates,
    UnidentifiedEquationWarning,
)
from svarkit.schema import Notice

_SELDOM_EMPTY = 0.05
_FEW_REPEATS = 0.1


def estimate_notices(estimates: SwitchingSvarEstimates) -> list[Notice]:
    notices = []
    if len(estimates.modes) > 1:
        best, second = estimates.modes[:2]
        lead = (best.log_likelihood or 0.0) - (second.log_likelihood or 0.0)
        message = (
            f"The chains sit in {len(estimates.modes)} different modes: they disagree about "
            "regimes, patterns or shocks. The estimates use only the mode that fits best "
            f"({_name_chains(best.chains)}; its mean log-likelihood leads by {lead:.1f}), so they "
            "understate the uncertainty. Compare `estimates.modes`, and raise `starts` and "
            "`mcmc.burn_in`, or use fewer regimes or patterns."
        )
        notices.append(Notice.of(SeveralModesWarning, message))
    for regime in estimates.regimes:
        if (regime.probability_empty or 0.0) > _SELDOM_EMPTY:
            effect = (
                "nothing is reported for it" if regime.empty else "its estimates are unreliable"
            )
            message = (
                f"Regime {regime.regime} has fewer observations than variables in "
                f"{regime.probability_empty:.0%} of the draws. Its parameters then come from the "
                f"prior, so {effect}. Use fewer `regimes`."
            )
            notices.append(Notice.of(EmptyRegimeWarning, message))
    if doubts := [item.statement for item in estimates.identified if item.verdict != "identified"]:
        message = (
            f"{' '.join(doubts)} Pattern probabilities and responses may then reflect the prior. "
            "Fix the row with a pattern whose zeros identify it, or use a sample with more change "
            "in volatility."
        )
        notices.append(Notice.of(UnidentifiedEquationWarning, message))
    if estimates.rival_rows:
        findings = " ".join(
            f"In regime {row.regime} the row of '{row.rival}' also fits the pattern "
            f"'{row.pattern}' of '{row.equation}'."
            for row in estimates.rival_rows
        )
        message = (
            f"{findings} Such rows could trade places and fit about as well. The responses and "
            "pattern probabilities hold only for the present assignment of shocks to equations, so "
            "a low probability does not rule a pattern out. Check `estimates.structural_rows`, or "
            "give the other equation zeros that tell the two apart."
        )
        notices.append(Notice.of(AmbiguousEquationWarning, message))
    return notices


def data_notices(data: ModelData) -> list[Notice]:
    """Where the VAR can fit a date exactly, the likelihood grows without bound as σ_t² falls."""
    notices = []
    for name, series in zip(data.variables, data.y.T, strict=True):
        commonest = np.unique(series, return_counts=True)[1].max()
        share = max(commonest, (np.diff(series) == 0).sum()) / len(series)
        if commonest > 2 and share > _FEW_REPEATS:
            message = (
                f"'{name}' repeats a value exactly in {share:.0%} of the periods. The model takes "
                "these for periods of almost no volatility and gives them great weight, which "
                "overstates heteroskedasticity. Check the results on a sample or series with "
                "fewer repeats."
            )
            notices.append(Notice.of(RepeatedValuesWarning, message))
    return notices


def _name_chains(chains: Sequence[int]) -> str:
    return f"chain{'s' if len(chains) > 1 else ''} {', '.join(map(str, chains))}"
