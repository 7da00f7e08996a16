"""Arithmetic on weighted particles."""

import numpy as np

from smcss.inference.constants import constants
from smcss.inference.protocol import Filters, Floats, Integers
from smcss.kernels.summaries import weighted_summaries

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
STATISTICS = ("mean", "sd", "q025", "q250", "q500", "q750", "q975")
#: Places among the `STATISTICS`. `INTERVAL` picks the median and the ends of the 95% interval.
MEAN, SD, LOW, MEDIAN, HIGH = map(STATISTICS.index, ("mean", "sd", "q025", "q500", "q975"))
INTERVAL = [MEDIAN, LOW, HIGH]
_WIDE = 128  # From this many columns on, a loop over rows is much quicker than `cumsum` down them.
_NO_WEIGHT = -1e300


def _relative(log_weights: Floats) -> tuple[Floats, Floats]:
    """Weights relative to the largest along the first axis, and its log. All -inf gives equal weights."""
    finite = np.fmax(log_weights, _NO_WEIGHT)
    peak = finite.max(axis=0)
    return np.exp(finite - peak), peak


def log_sum_exp(log_weights: Floats) -> Floats:
    relative, peak = _relative(log_weights)
    return np.where(peak > _NO_WEIGHT, peak + np.log(relative.sum(axis=0)), -np.inf)


def normalise(log_weights: Floats) -> Floats:
    relative, _ = _relative(log_weights)
    return relative / relative.sum(axis=0)


def effective_size(log_weights: Floats) -> float:
    return float(1 / np.square(normalise(log_weights)).sum())


def total_and_effective_size(log_weights: Floats) -> tuple[Floats, Floats]:
    """Each column's `log_sum_exp` and effective sample size, for the price of one."""
    relative, peak = _relative(log_weights)
    total = relative.sum(axis=0)
    log_total = np.where(peak > _NO_WEIGHT, peak + np.log(total), -np.inf)
    return log_total, total**2 / np.square(relative).sum(axis=0)


def is_healthy(log_weights: Floats) -> bool:
    """Whether enough of a cloud is effective to go on without resampling."""
    return effective_size(log_weights) >= constants().ess_floor * len(log_weights)


def tempered(filters: Filters, temperature: float = 1.0) -> Floats:
    """The state particles' log weights, with this power of the last day's likelihood."""
    if temperature == 0:
        return filters.log_weights
    return filters.log_weights + temperature * filters.log_likelihoods


def log_estimate(filters: Filters, temperature: float = 1.0) -> Floats:
    """The log of each filter's estimate of the likelihood."""
    # Filters may have the estimates before and after the last day at hand.
    known = filters.known_estimate(temperature) if hasattr(filters, "known_estimate") else None
    return log_sum_exp(tempered(filters, temperature)) if known is None else known


def resample(weights: Floats, rng: np.random.Generator, count: int | None = None) -> Integers:
    """Systematic resampling: ancestors in ascending order."""
    count = count or len(weights)
    running = np.cumsum(weights)
    targets = (np.arange(count) + rng.random()) * (running[-1] / count)
    return np.minimum(np.searchsorted(running, targets, side="right"), len(weights) - 1)


def pick(log_weights: Floats, rng: np.random.Generator) -> Integers:
    """One row for each column, in proportion to the column's weights."""
    running = _relative(log_weights)[0]
    if running.shape[1] < _WIDE:
        running = np.cumsum(running, axis=0)
    else:
        for row in range(1, len(running)):
            running[row] += running[row - 1]
    return (running[:-1] <= rng.random(running.shape[1]) * running[-1]).sum(axis=0)


def summarise(values: Floats, weights: Floats) -> Floats:
    """`STATISTICS` of each row of (variable, particle), given weights that sum to 1."""
    summary = weighted_summaries(values, weights, QUANTILES)
    for row in np.flatnonzero(~np.isfinite(summary[:, 1])):  # Infinities and NaN have a place in a sort.
        order = np.argsort(values[row])
        summary[row, 2:] = values[row, order[np.cumsum(weights[order])[:-1].searchsorted(QUANTILES)]]
    return summary
