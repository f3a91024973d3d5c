"""Lütkepohl and Schlaak (2020) as printed, with numerical derivatives and enumeration."""

import numpy as np


def beta(c):
    """Equation 6."""
    return c[1:] @ c[0] / (c[0] @ c[0])


def numerical_jacobian(function, c, step=1e-6):
    """The derivative by each element of `c` comes on the last two axes."""
    bumps = step * np.eye(c.size).reshape(c.size, *c.shape)
    columns = [(function(c + bump) - function(c - bump)) / (2 * step) for bump in bumps]
    return np.stack(columns, axis=-1).reshape(-1, *c.shape)


def wald_statistic(first, second):
    """Equation 11, for two pairs (u, z)."""
    betas, variances = [], []
    for u, z in (first, second):
        c = u.T @ z / len(u)
        products = np.array([np.outer(a, b).ravel() for a, b in zip(u, z, strict=True)])
        jacobian = numerical_jacobian(beta, c).reshape(-1, c.size)
        betas.append(beta(c))
        variances.append(jacobian @ np.cov(products.T, bias=True) @ jacobian.T / len(u))
    difference = betas[0] - betas[1]
    return difference @ np.linalg.inv(sum(variances)) @ difference


def criterion(u, observed, least, breaks):
    """Equation 17, or infinity if a regime has too few periods with the instrument."""
    if min(part.sum() for part in np.split(observed, sorted(breaks))) < least:
        return np.inf
    parts = np.split(u, sorted(breaks))
    return sum(len(part) * np.log(np.linalg.det(part.T @ part / len(part))) for part in parts)


def least_anderson_rubin(u, z, numbers):
    """For two variables, over a grid of the combinations that an impact leaves unmoved."""
    angles = np.linspace(0, np.pi, 5000)
    terms = z[:, None] * (u @ np.array([np.cos(angles), np.sin(angles)]))
    blocks = [terms[numbers == m] for m in np.unique(numbers)]
    return sum(block.sum(axis=0) ** 2 / (block**2).sum(axis=0) for block in blocks).min()
