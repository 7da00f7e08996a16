"""Distribution functions, for values that are only known to lie under a limit, or were rounded.

They are made of the graph's own operations, so they compile and differentiate as any description does.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from smcss.modelling.describing.functions import exp, log, sqrt, vector, where
from smcss.modelling.graph import Quantity
from smcss.modelling.vectors import Quantities

#: A count's probability is a sum over the counts under its limit, and each is a term of the kernels.
LARGEST_COUNT_LIMIT = 100


@functools.cache
def _erfc_series() -> list[float]:
    """log(erfc(x) exp(x²) / t) is nearly a polynomial in t = 2 / (2 + x): its coefficients, highest first."""
    t = np.linspace(0.08, 1, 200)  # Further out, erfc underflows.
    x = 2 / t - 2
    values = np.log([math.erfc(one) for one in x]) + x**2 - np.log(t)
    return np.polyfit(t, values, 10).tolist()


def log_normal_cdf(z: Quantity) -> Quantity:
    """log P(Z < z) for a standard normal Z, to about seven digits in both tails."""
    x = where(z < 0, -z, z) / math.sqrt(2)
    t = 2 / (2 + x)
    series = functools.reduce(lambda total, coefficient: total * t + coefficient, _erfc_series())
    log_tail = log(t / 2) - x * x + series
    return where(z < 0, log_tail, log(1 - exp(log_tail)))


def normal_cdf(z: Quantities) -> Any:
    """P(Z < z) for a standard normal Z, to about seven digits."""
    return exp(log_normal_cdf(vector(z)))


def log_normal_interval(distance: Quantity, sd: Quantity) -> Quantity:
    """The log probability that a normal value lies within a half of a point this far from its mean."""
    nearer, further = log_normal_cdf((0.5 - distance) / sd), log_normal_cdf((-0.5 - distance) / sd)
    # Where the density hardly changes within the interval, those two cancel, and an expansion does.
    z = distance / sd
    expansion = -0.5 * z * z - log(sd * math.sqrt(2 * math.pi)) + (z * z - 1) / (24 * sd * sd)
    return where((sd > 10) & (z < 0.2 * sd), expansion, nearer + log(1 - exp(further - nearer)))


def log_student_cdf(z: Quantity) -> Quantity:
    """log P(T < z) for Student's T with four degrees of freedom."""
    root = sqrt(4 + z * z)
    # Both are 1 + z / root. The first does not cancel far out in the lower tail.
    rise = where(z < 0, 4 / (root * (root - z)), 1 + z / root)
    return 2 * log(rise) + log((3 - rise) / 4)


def log_count_sum(ratio: Callable[[int], Quantity], least: Quantity, limit: Quantity, terms: int) -> Quantity:
    """The log of P(least <= Y < limit) / P(Y = 0), where `ratio(k)` is P(Y = k) / P(Y = k - 1).

    `least` is 0 or 1, and `limit` at most `terms`. Each step divides by `scale`, so that the sum stays within
    single precision however large the mean is.
    """
    scale = 1 + math.e * ratio(1) / terms
    term, total, steps = 1.0, 1 - least, 0
    for count in range(1, terms):
        is_under = count < limit
        term = where(is_under, term * ratio(count) / scale, 0)
        total = where(is_under, total / scale + term, total)
        steps = steps + is_under
    return log(total) + steps * log(scale)
