"""Samples and specs that these tests share."""

import numpy as np

from svarkit.designs.markov_variances import MarkovVariances
from svarkit.methods import parse_spec
from svarkit.methods.heteroskedastic_svar.search import Search, augmented_sample, volatility_process
from tests.support import columns_of, table

SPEC = {
    "method": "heteroskedastic_svar",
    "variables": ["rate", "output", "inflation"],
    "instruments": ["z"],
    "lags": 1,
    "horizon": 8,
    "starts": 6,
    "sign_flips": 0,
    "noise_test": False,
    "standard_errors": False,
    "bootstrap": None,
    "seed": 1,
}
# In `columns(volatility="break")`, the first period of regime 2 is residual 150.
BREAK = {"kind": "breaks", "dates": ["1992-08"]}
VOLATILITIES = {
    "markov": {"kind": "markov"},
    "breaks": BREAK,
    "smooth_transition": {"kind": "smooth_transition"},
    "garch": {"kind": "garch"},
}


def columns(seed=0, observations=300, **options):
    design = MarkovVariances(observations=observations, **options)
    return columns_of(design.table(design.simulate(np.random.default_rng(seed), 1)))


def sample(seed=0, observations=300, **options):
    return table(**columns(seed, observations, **options))


def columns_for(kind, **options):
    volatility = {"breaks": "break", "smooth_transition": kind}.get(kind, "markov")
    return columns(volatility=volatility, **options)


def regression(series, instrument_lags=False):
    """The outcomes and the regressors of one lag and a constant."""
    z = np.column_stack(list(series.values()))
    return z[1:], np.column_stack([z[:-1] if instrument_lags else z[:-1, :3], np.ones(len(z) - 1)])


def search_on(data, **changes):
    prepared = parse_spec({**SPEC, **changes}).prepare([data])
    augmented = augmented_sample(prepared.spec, prepared.data)
    process = volatility_process(prepared.spec.volatility, prepared.data, augmented.fewest)
    return Search(augmented, process)
