"""What release 0.1.0 did where a spec field that it lacked now has another default."""

from collections.abc import Mapping
from typing import Any

_UNCORRECTED = {"bootstrap": {"bias_correction": False}}
_FIXED_LENGTH = {"mcmc": {"max_doublings": 0}}

_FORMER: dict[str, dict[str, Any]] = {
    "proxy_svar": _UNCORRECTED,
    "recursive_svar": _UNCORRECTED,
    "internal_instrument": _UNCORRECTED,
    "local_projection": {**_UNCORRECTED, "covariance": "hc1"},
    "generalized_iv": {**_UNCORRECTED, "decide_by": "paper"},
    "impact_stability": {**_UNCORRECTED, "sign_flips": 0},
    "heteroskedastic_svar": {
        **_UNCORRECTED,
        "coefficients": "joint",
        "max_starts": 1,
        "sign_flips": 0,
    },
    "volatility_comparison": {"break_grid": None},
    "instrument_audit": {**_UNCORRECTED, "decide_by": "paper"},
    "bayesian_proxy": {
        **_FIXED_LENGTH,
        "instrument_zeros": "values",
        "priors": {"noise_factor": 1.0},
    },
    "switching_svar": _FIXED_LENGTH,
}


def with_former_defaults(spec: Mapping[str, Any]) -> dict[str, Any]:
    """The spec as 0.1.0 would have run it. A later release's filled-in spec is left as it is."""
    return _filled(spec, _FORMER.get(spec.get("method", ""), {}))


def _filled(given: Mapping[str, Any], former: Mapping[str, Any]) -> dict[str, Any]:
    filled = dict(given)
    for field, value in former.items():
        if isinstance(value, Mapping) and isinstance(inner := given.get(field, {}), Mapping):
            filled[field] = _filled(inner, value)
        else:
            filled.setdefault(field, value)
    return filled


def as_first_released(spec: Mapping[str, Any]) -> dict[str, Any]:
    """The same for a spec that is known to be of 0.1.0, and for a simulation's estimator.

    That is kept as the user gave it, so what it lacks does not tell its release.
    """
    filled = with_former_defaults(spec)
    if spec.get("method") == "monte_carlo" and isinstance(spec.get("estimator"), Mapping):
        filled["estimator"] = with_former_defaults(spec["estimator"])
    return filled
