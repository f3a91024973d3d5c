"""What release 0.1.0 did where a spec field that it lacked now has another default."""

from collections.abc import Mapping
from typing import Any

_FIELDS: dict[str, dict[str, Any]] = {
    "local_projection": {"covariance": "hc1"},
    "generalized_iv": {"decide_by": "paper"},
    "impact_stability": {"sign_flips": 0},
    "heteroskedastic_svar": {"coefficients": "joint", "max_starts": 1, "sign_flips": 0},
    "volatility_comparison": {"break_grid": None},
    "instrument_audit": {"decide_by": "paper"},
    "bayesian_proxy": {"instrument_zeros": "values"},
}
_SAMPLED = ("bayesian_proxy", "switching_svar")
# The methods that bootstrap unless told not to.
_BOOTSTRAPPED = (
    "proxy_svar",
    "recursive_svar",
    "internal_instrument",
    "local_projection",
    "impact_stability",
    "generalized_iv",
    "heteroskedastic_svar",
    "instrument_audit",
)


def with_former_defaults(spec: Mapping[str, Any]) -> dict[str, Any]:
    """The spec as 0.1.0 would have run it. A later release's filled-in spec is left as it is."""
    method = spec.get("method", "")
    filled = {**spec, **{k: v for k, v in _FIELDS.get(method, {}).items() if k not in spec}}
    if method in _BOOTSTRAPPED and isinstance(bootstrap := spec.get("bootstrap", {}), Mapping):
        filled["bootstrap"] = {"bias_correction": False, **bootstrap}
    if method in _SAMPLED and isinstance(mcmc := spec.get("mcmc", {}), Mapping):
        filled["mcmc"] = {"max_doublings": 0, **mcmc}
    return filled


def as_first_released(spec: Mapping[str, Any]) -> dict[str, Any]:
    """The same for a spec that is known to be of 0.1.0, and for the specs within it.

    Those are kept as the user gave them, so what they lack does not tell their release.
    """
    filled = with_former_defaults(spec)
    if spec.get("method") == "monte_carlo" and isinstance(spec.get("estimator"), Mapping):
        filled["estimator"] = as_first_released(spec["estimator"])
    if spec.get("method") == "instrument_audit":
        filled["options"] = {
            name: {**own, "bootstrap": {"bias_correction": False, **own["bootstrap"]}}
            if isinstance(own.get("bootstrap"), Mapping)
            else own
            for name, own in spec.get("options", {}).items()
        }
    return filled
