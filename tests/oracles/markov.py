"""A hidden Markov chain's posterior, by listing every path."""

from itertools import product
from types import SimpleNamespace

import numpy as np


def enumerate_paths(log_densities, transition, initial):
    periods, regimes = log_densities.shape
    paths = np.array(list(product(range(regimes), repeat=periods)))
    joint = (
        initial[paths[:, 0]]
        * transition[paths[:, :-1], paths[:, 1:]].prod(axis=1)
        * np.exp(log_densities[np.arange(periods), paths].sum(axis=1))
    )
    probabilities = joint / joint.sum()
    visits = np.eye(regimes)[paths]
    return SimpleNamespace(
        log_likelihood=np.log(joint.sum()),
        probabilities=probabilities,
        smoothed=np.einsum("p,pti->ti", probabilities, visits),
        moves=np.einsum("p,pti,ptj->ij", probabilities, visits[:, :-1], visits[:, 1:]),
    )
