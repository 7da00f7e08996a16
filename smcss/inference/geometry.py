"""The shape of a cloud, and how far it has moved. A cloud is an array of (row, particle)."""

import math

import numpy as np

from smcss.inference.constants import constants
from smcss.inference.folds import Folds
from smcss.inference.protocol import Floats


def covariance_factor(position: Floats) -> Floats:
    """The lower Cholesky factor of a cloud's covariance, which has full rank even for a small cloud."""
    centred = position - position.mean(axis=1, keepdims=True)
    size, count = position.shape
    covariance = _shrunk(centred @ centred.T / count, size / count)
    return np.asarray(np.linalg.cholesky(covariance), dtype=float)


def factors_of_others(position: Floats, folds: Folds, static_count: int) -> Floats:
    """For each fold, the lower factor of the covariance of the other folds.

    The first `static_count` rows are static parameters, and the rest are in order of time. Each of those is
    taken to depend only on the static ones and on a band of rows before it, so that the precision matrix is
    banded. Far fewer particles then give a good estimate.
    """
    size, count = position.shape
    band = max(count // constants().particles_per_band, constants().least_band)
    crowding = min(static_count + band, size) / folds.other_counts[:, None]
    return _banded_factors(_shrunk(folds.covariances(position), crowding), static_count, band)


def softened(factors: Floats, slopes: Floats, folds: Folds) -> Floats:
    """The factors, narrowed in each direction in which the posterior curves far more than its spread shows.

    A thin ridge that bends is wide in the cloud, and would force a short step on every direction. The mean
    curvature is the covariance of the log density's `slopes`, here those of the other folds.
    """
    slopes = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
    curvatures, axes = np.linalg.eigh(factors.swapaxes(1, 2) @ folds.covariances(slopes) @ factors)
    excess = np.clip(curvatures / constants().most_curvature, 1.0, constants().most_softening)
    narrowed = factors @ (axes / np.sqrt(excess)[:, None, :])
    return np.asarray(np.linalg.qr(narrowed.swapaxes(1, 2), mode="r")).swapaxes(1, 2)


def _shrunk(covariance: Floats, crowding: float | Floats) -> Floats:
    """Raise the variances, in place. `crowding` is the number of coordinates for each particle."""
    variances = np.einsum("...ii->...i", covariance)
    share = np.minimum(constants().shrinkage * crowding**2, 1.0)
    variances += (share + 1e-9) * variances + 1e-18
    return covariance


def _banded_factors(covariances: Floats, static_count: int, band: int) -> Floats:
    """Each block of rows is regressed on the static ones and on the `band` before it."""
    factors = np.zeros(covariances.shape)
    head, block = static_count + band, band // 2
    factors[:, :head, :head] = np.linalg.cholesky(covariances[:, :head, :head])
    for first in range(head, covariances.shape[1], block):
        own = slice(first, first + block)
        given = np.r_[:static_count, first - band : first]
        across = covariances[:, given, own]
        slopes = np.linalg.solve(covariances[:, given[:, None], given], across).swapaxes(1, 2)
        factors[:, own, :first] = slopes @ factors[:, given, :first]
        factors[:, own, own] = np.linalg.cholesky(covariances[:, own, own] - slopes @ across)
    return factors


def has_spread(before: Floats, after: Floats) -> bool:
    """Whether a cloud widened in some direction by more than two samples of one law differ."""
    size, count = before.shape
    if not size:
        return False
    widening = np.linalg.norm(np.linalg.solve(covariance_factor(before), covariance_factor(after)), 2)
    # The edges of Marchenko and Pastur's law. Copies of a particle make a sample narrower in some directions.
    distinct = count * distinct_share(before[:1])
    narrowest = max(1 - math.sqrt(size / distinct), constants().narrowest)
    widest = 1 + math.sqrt(size / count)
    return bool(widening > constants().least_widening * widest / narrowest)


def largest_correlation(before: Floats, after: Floats) -> float:
    """The largest correlation, over the rows, between where particles were and where they are."""
    a, b = (cloud - cloud.mean(axis=1, keepdims=True) for cloud in (before, after))
    spreads = np.sqrt(np.einsum("ij,ij->i", a, a) * np.einsum("ij,ij->i", b, b))
    # A row with no spread has not been explored at all.
    correlations = np.divide(np.einsum("ij,ij->i", a, b), spreads, out=np.ones(len(a)), where=spreads > 0)
    return float(correlations.max(initial=0.0))


def has_stuck_outliers(before: Floats, after: Floats) -> bool:
    """Whether a few particles have not moved, and yet hold much of some row's variance."""
    # The first trajectory rounds positions to single precision, even where it is rejected.
    is_unmoved = np.isclose(before, after, rtol=1e-5, atol=1e-5).all(axis=0)
    if not 0 < is_unmoved.mean() <= constants().stuck_share:
        return False
    squares = np.square(after - after.mean(axis=1, keepdims=True))
    held = squares[:, is_unmoved].sum(axis=1)
    return bool((held > constants().stuck_variance * squares.sum(axis=1)).any())


def distinct_share(rows: Floats, weights: Floats | None = None) -> float:
    """The effective number of distinct particles, as a share of all: 1 without copies."""
    _, kinds = np.unique(np.nan_to_num(rows, posinf=0.0, neginf=0.0).sum(axis=0), return_inverse=True)
    masses = np.bincount(kinds, weights)
    return float(masses.sum() ** 2 / (masses @ masses) / len(kinds))
