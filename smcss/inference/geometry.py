"""The shape of a cloud, and how far it has moved."""

import math

import numpy as np

from smcss.inference.protocol import Floats

_NARROWEST = 0.25


def covariance_factor(position: Floats) -> Floats:
    """The lower Cholesky factor of the covariance of (coordinate, particle), safe for small clouds."""
    centred = position - position.mean(axis=1, keepdims=True)
    return _factor(centred @ centred.T / centred.shape[1], centred.shape[1])


def factors_of_others(position: Floats, group_size: int) -> Floats:
    """For each group of successive particles, the `covariance_factor` of all the rest."""
    count = position.shape[1]
    if count <= group_size:
        return covariance_factor(position)[None]
    groups = np.split(
        position - position.mean(axis=1, keepdims=True), range(group_size, count, group_size), 1
    )
    squares = [group @ group.T for group in groups]
    total, factors = sum(squares), []
    for group, own in zip(groups, squares, strict=True):
        others = count - group.shape[1]
        mean = -group.sum(axis=1) / others
        # A trace of the whole keeps it positive where the others are all alike, whatever the rounding.
        factors.append(_factor((total * (1 + 1e-6) - own) / others - np.outer(mean, mean), others))
    return np.stack(factors)


def _factor(covariance: Floats, count: int) -> Floats:
    size = len(covariance)
    shrinkage = min(0.1 * (size / count) ** 2, 1.0) + 1e-9
    covariance[np.diag_indices(size)] += shrinkage * np.diag(covariance) + 1e-18
    return np.asarray(np.linalg.cholesky(covariance), dtype=float)


def has_spread(before: Floats, after: Floats) -> bool:
    """Whether a cloud widened in some direction by more than two samples of one law differ."""
    size, count = before.shape
    if not size:
        return False
    widening = np.linalg.norm(np.linalg.solve(covariance_factor(before), covariance_factor(after)), 2)
    # The edges of Marchenko and Pastur's law. Copies of a particle make a sample narrower in some directions.
    copies = np.unique(before[0], return_counts=True)[1]
    narrowest = max(1 - math.sqrt(size * (copies @ copies)) / count, _NARROWEST)
    return bool(widening > 1.05 * (1 + math.sqrt(size / count)) / narrowest)


def largest_correlation(before: Floats, after: Floats) -> float:
    """The largest correlation, over the rows, between where particles were and where they are."""
    a, b = (cloud - cloud.mean(axis=1, keepdims=True) for cloud in (before, after))
    spreads = np.sqrt(np.einsum("ij,ij->i", a, a) * np.einsum("ij,ij->i", b, b))
    # A row with no spread has not been explored at all.
    correlations = np.divide(np.einsum("ij,ij->i", a, b), spreads, out=np.ones(len(a)), where=spreads > 0)
    return float(correlations.max(initial=0.0))
