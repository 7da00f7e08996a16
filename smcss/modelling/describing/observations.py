"""The laws of observations. Each is written once, for the kernels' graphs and for NumPy's draws."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from smcss.inference.laws import Law
from smcss.inference.protocol import Floats
from smcss.modelling.describing.functions import log, log_gamma, maximum, minimum, sqrt, where
from smcss.modelling.describing.model import LogNormal
from smcss.modelling.describing.tails import (
    log_count_sum,
    log_normal_cdf,
    log_normal_interval,
    log_student_cdf,
)
from smcss.modelling.graph import Node, Quantity, as_node
from smcss.modelling.vectors import Quantities

# Keeps a quotient finite where nobody is left to divide by. Its square is a normal single-precision number.
TINY = 1e-18
DISPERSION_LIMITS = (1e-4, 1e8)  # Beyond them the density loses its precision.
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
_SMALLEST_SD = 1e-3  # of a rounded normal, which is as good as 0 and keeps its density finite
_TAILS = 4.0  # degrees of freedom of a concentration's error, as in `log_student_cdf`

#: A law's second argument may also be a prior, or a list with one for each entry.
Spread: TypeAlias = Quantities | Law | Sequence[Law | Quantity]


class Datum(NamedTuple):
    """What a day says of one series, as nodes or as numbers."""

    value: Any
    span: Any  # the days that it covers
    size: Any  # the number sampled; for a concentration, the people sampled relative to the usual number
    extra_variance: Any = 0.0  # of a value that is not complete yet, relative to its squared mean
    limit: Any = 0.0  # Unless this is 0, the value is censored: it is only known to lie under it,
    least: Any = 0.0  # and, if it is a count, to be at least this, which is 0 or 1.


class Observation:
    """`arguments` name the two fields that a law is computed from. The first is its mean, if any.

    Either may be a vector. Each entry is then a series of its own, and the methods are those of one entry.
    """

    kind: ClassVar[str]
    arguments: ClassVar[tuple[str, str]]
    over_days: ClassVar[str] = "last"  # A value of several days is their "sum", their "mean", or the "last".
    spread_name: ClassVar[str] = ""  # A prior for the second argument makes the parameter NAME_SERIES.
    is_whole: ClassVar[bool] = False
    takes_limits: ClassVar[bool] = False  # whether it has `log_censored`
    splits_a_total: ClassVar[bool] = False  # whether a vector's entries are given their sum

    @staticmethod
    def log_density(datum: Datum, first: Quantity, second: Quantity) -> Quantity:
        """All of it but `spread_term`."""
        raise NotImplementedError

    @staticmethod
    def spread_term(datum: Datum, second: Quantity) -> Quantity:
        """A costly part that depends on the second argument alone, and so can be summed over days ahead."""
        return 0.0

    @staticmethod
    def slopes(datum: Datum, first: Quantity, second: Quantity) -> list[tuple[Quantity, Node]]:
        """What `log_density` is a function of, each with its slope, if that beats differentiating it."""
        return []

    @staticmethod
    def log_censored(datum: Datum, first: Quantity, second: Quantity, terms: int) -> Quantity:
        """The log probability of a value under the limit. A count's limit is at most `terms`."""
        raise NotImplementedError

    @staticmethod
    def sample(datum: Datum, first: Floats, second: Floats, rng: np.random.Generator) -> np.ndarray:
        raise NotImplementedError


def count_size(datum: Datum, dispersion: Quantity | Floats) -> Any:
    """A count of n days has n times the size, as a sum of n daily counts does."""
    size = datum.span * dispersion
    return size / (1 + datum.extra_variance * size)


def poisson_draws(means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.where(means >= 0, rng.poisson(np.clip(np.nan_to_num(means), 0, 1e15)), np.nan)


@dataclass(frozen=True)
class Count(Observation):
    """A negative-binomial count with variance mean + mean² / dispersion; Poisson if `dispersion` is None.

    `mean` is one day's, and a count of several days has their sum; unless it is a `snapshot`, such as of
    beds in use. With `weekday`, each day of the week has a reporting factor.
    """

    mean: Quantities
    dispersion: Spread | None = field(default_factory=lambda: LogNormal(10, 1.5))
    _: KW_ONLY
    weekday: bool = False
    snapshot: bool = False

    kind, arguments, over_days, spread_name, is_whole = "count", ("mean", "dispersion"), "sum", "phi", True
    takes_limits = True

    # Both parts are taken relative to a mean equal to the count, and no slope is a difference of large terms.
    # So single precision serves the gradient however large the count is.

    @staticmethod
    def log_density(datum: Datum, first: Quantity, second: Quantity) -> Quantity:
        y, size = datum.value, count_size(datum, second)
        odds = 1 + size / where(y > 0, first, 1)
        density = -y * log(odds * (maximum(y, 1) / (y + size))) - size * log((first + size) / (y + size))
        return where(first < 0, -math.inf, density)

    @staticmethod
    def spread_term(datum: Datum, second: Quantity) -> Quantity:
        y, size = datum.value, count_size(datum, second)
        ways = log_gamma(y + size) - log_gamma(size) - log_gamma(y + 1)
        return ways + size * log(size) + y * log(maximum(y, 1)) - (y + size) * log(y + size)

    @staticmethod
    def slopes(datum: Datum, first: Quantity, second: Quantity) -> list[tuple[Quantity, Node]]:
        y, size = datum.value, count_size(datum, second)
        excess = (y - first) / (first + size)
        of_mean = size * where(y > 0, excess / first, -1 / (first + size))
        return [(first, of_mean), (size, log((y + size) / (first + size)) - excess)]

    @staticmethod
    def log_censored(datum: Datum, first: Quantity, second: Quantity, terms: int) -> Quantity:
        size = count_size(datum, second)
        chance = first / (first + size)
        others = log_count_sum(lambda k: (k - 1 + size) / k * chance, datum.least, datum.limit, terms)
        return others - size * log(1 + first / size)

    @staticmethod
    def sample(datum: Datum, first: Floats, second: Floats, rng: np.random.Generator) -> np.ndarray:
        size = np.where(second > 0, count_size(datum, second), np.nan)
        return poisson_draws(first * rng.standard_gamma(size) / size, rng)


class PoissonCount(Count):
    kind = "poisson"

    @staticmethod
    def log_density(datum: Datum, first: Quantity, second: Quantity) -> Quantity:
        y = datum.value
        density = y * log(where(y > 0, first, 1)) - first - log_gamma(y + 1)
        return where(first < 0, -math.inf, density)

    @staticmethod
    def spread_term(datum: Datum, second: Quantity) -> Quantity:
        return 0.0

    @staticmethod
    def slopes(datum: Datum, first: Quantity, second: Quantity) -> list[tuple[Quantity, Node]]:
        return []

    @staticmethod
    def log_censored(datum: Datum, first: Quantity, second: Quantity, terms: int) -> Quantity:
        return log_count_sum(lambda k: first / k, datum.least, datum.limit, terms) - first

    @staticmethod
    def sample(datum: Datum, first: Floats, second: Floats, rng: np.random.Generator) -> np.ndarray:
        return poisson_draws(first, rng)


@dataclass(frozen=True)
class BinomialCount(Observation):
    """Each of a day's `trials` is counted with this probability. With 1, filters draw them to fit."""

    trials: Quantities
    probability: Spread

    kind, arguments, over_days, spread_name = "binomial", ("trials", "probability"), "sum", "probability"
    is_whole = True

    @staticmethod
    def log_density(datum: Datum, first: Quantity, second: Quantity) -> Quantity:
        if as_node(second).is_number(1):
            return where(first == datum.value, 0, -math.inf)
        y, rest = datum.value, maximum(first - datum.value, 0)
        ways = log_gamma(y + rest + 1) - log_gamma(y + 1) - log_gamma(rest + 1)
        density = ways + y * log(where(y > 0, second, 1)) + rest * log(where(rest > 0, 1 - second, 1))
        return where(first < y, -math.inf, density)

    @staticmethod
    def sample(datum: Datum, first: Floats, second: Floats, rng: np.random.Generator) -> np.ndarray:
        return binomial_draws(first, second, rng)


def binomial_draws(trials: Floats | float, probability: Floats, rng: np.random.Generator) -> np.ndarray:
    is_valid = (trials >= 0) & (trials < 1e15) & (probability >= 0) & (probability <= 1)
    drawn = rng.binomial(np.where(is_valid, trials, 0).astype(np.int64), np.where(is_valid, probability, 0))
    return np.where(is_valid, drawn, np.nan)


def _log_rising(x: Quantity, steps: Quantity) -> Quantity:
    """log Γ(x + steps) - log Γ(x). Where x is large, Stirling's series keeps its slope from cancelling."""

    def correction(z: Quantity) -> Quantity:
        return (1 / 12 - (1 / 360 - z**-2 / 1260) * z**-2) / z

    z = maximum(x, 30)  # The series overflows near 0, even where it is not chosen.
    ratio = steps / (2 * z + steps)
    series = 2 * sum(ratio**power / power for power in range(1, 11, 2))
    growth = where(ratio < 0.05, series, log(1 + steps / z))
    stirling = (z - 0.5) * growth + steps * (log(z + steps) - 1) + (correction(z + steps) - correction(z))
    return where(x > 30, stirling, log_gamma(x + steps) - log_gamma(x))


@dataclass(frozen=True)
class Survey(Observation):
    """Positives among those sampled, given the share that would test positive, averaged over its days.

    They are beta-binomial. Beyond sampling, the share's relative variance is about 1 / dispersion.
    """

    share: Quantities
    dispersion: Spread = field(default_factory=lambda: LogNormal(100, 1))

    kind, arguments, over_days, spread_name, is_whole = "survey", ("share", "dispersion"), "mean", "phi", True

    @staticmethod
    def log_density(datum: Datum, first: Quantity, second: Quantity) -> Quantity:
        share, y, n = minimum(maximum(first, 1e-9), 1 - 1e-6), datum.value, datum.size
        a, b = second, second * (1 - share) / share
        ways = log_gamma(n + 1) - log_gamma(y + 1) - log_gamma(n - y + 1)
        rising = log_gamma(a + y) - log_gamma(a)
        return ways + rising + (_log_rising(b, a) - _log_rising(b + (n - y), a + y))

    @staticmethod
    def sample(datum: Datum, first: Floats, second: Floats, rng: np.random.Generator) -> np.ndarray:
        share = np.clip(first, 1e-9, 1 - 1e-6)
        return binomial_draws(np.rint(datum.size), rng.beta(second, second * (1 - share) / share), rng)


@dataclass(frozen=True)
class Multinomial(Observation):
    """Counts that split their own sum among the entries, in proportion to a vector of `weights`.

    A fit takes each day's sum as given, and leaves out the entries that have no value. `total` is what
    simulations and forecasts add up to: a daily number, or the name of another series. Default: as of late.
    """

    weights: Quantities
    _: KW_ONLY
    total: int | str | None = None

    kind, arguments, over_days, is_whole = "multinomial", ("weights", "dispersion"), "sum", True
    splits_a_total = True
    dispersion = 0.0

    # An entry's first argument arrives as its share, and `datum.size` is the sum. The terms of the entries
    # add up to the log density; those of the sum are dealt out in proportion to the counts.

    @staticmethod
    def log_density(datum: Datum, first: Quantity, second: Quantity) -> Quantity:
        y, mean = datum.value, datum.size * first
        # The means add up to the counts, so `y - mean` adds nothing. It keeps each entry's slope small.
        density = y * log(where(y > 0, first, 1)) + (y - mean) + _log_ways(datum)
        return where(first < 0, -math.inf, density)

    @staticmethod
    def sample(datum: Datum, first: Floats, second: Floats, rng: np.random.Generator) -> np.ndarray:
        return binomial_draws(datum.size, first, rng)


@dataclass(frozen=True)
class DirichletMultinomial(Multinomial):
    """A `Multinomial` whose shares vary from day to day, by a Dirichlet law of concentration `dispersion`.

    Beyond sampling, a share p has the variance p (1 - p) / (1 + dispersion). A value of n days has n times
    the concentration, which is close to what a sum of n daily values has.
    """

    dispersion: Any = field(default_factory=lambda: LogNormal(100, 1.5))

    kind, spread_name = "dirichlet", "phi"

    @staticmethod
    def log_density(datum: Datum, first: Quantity, second: Quantity) -> Quantity:
        y, n, concentration = datum.value, datum.size, datum.span * second
        own = _log_rising(where(y > 0, concentration * first, 1), y)
        density = own - y / maximum(n, 1) * _log_rising(concentration, n) + _log_ways(datum)
        return where(first < 0, -math.inf, density)

    @staticmethod
    def sample(datum: Datum, first: Floats, second: Floats, rng: np.random.Generator) -> np.ndarray:
        a, b = datum.span * second * first, datum.span * second * (1 - first)
        varies = (a > 0) & (b > 0)
        share = np.where(varies, rng.beta(np.where(varies, a, 1), np.where(varies, b, 1)), first)
        return binomial_draws(datum.size, np.where(second < 0, np.nan, share), rng)


def _log_ways(datum: Datum) -> Quantity:
    """An entry's part of the multinomial coefficient."""
    return datum.value / maximum(datum.size, 1) * log_gamma(datum.size + 1) - log_gamma(datum.value + 1)


def _share_sd(datum: Datum, sd: Quantity | Floats) -> Any:
    is_always_complete = isinstance(datum.extra_variance, float) and not datum.extra_variance
    return sd if is_always_complete else (sd * sd + datum.extra_variance) ** 0.5


@dataclass(frozen=True)
class Share(Observation):
    """A share without its denominator, averaged over its days. log(share + floor) is normal with this `sd`.

    `floor` is the level under which rounding and small numbers outweigh the relative error.
    """

    mean: Quantities
    sd: Spread = field(default_factory=lambda: LogNormal(0.1, 0.7))
    _: KW_ONLY
    floor: Spread = 1e-3
    weekday: bool = False

    kind, arguments, over_days, spread_name = "share", ("mean", "sd"), "mean", "sd"
    takes_limits = True

    # The mean, the value and the limit arrive in units of the floor.

    @staticmethod
    def log_density(datum: Datum, first: Quantity, second: Quantity) -> Quantity:
        sd = _share_sd(datum, second)
        z = log((first + 1) / (datum.value + 1)) / sd
        return -0.5 * z * z - log(sd) - (log(datum.value + 1) + _HALF_LOG_TWO_PI)

    @staticmethod
    def log_censored(datum: Datum, first: Quantity, second: Quantity, terms: int) -> Quantity:
        return log_normal_cdf(log((datum.limit + 1) / (first + 1)) / _share_sd(datum, second))

    @staticmethod
    def sample(datum: Datum, first: Floats, second: Floats, rng: np.random.Generator) -> np.ndarray:
        errors = _share_sd(datum, second) * rng.standard_normal(first.shape)
        return np.maximum((first + 1) * np.exp(errors) - 1, 0.0)


@dataclass(frozen=True)
class Concentration(Share):
    """As a `Share`, with Student's tails for stray samples, and less error where more people were sampled."""

    sd: Spread = field(default_factory=lambda: LogNormal(0.4, 0.7))
    _: KW_ONLY
    floor: Spread = 1.0

    kind = "concentration"

    @staticmethod
    def log_density(datum: Datum, first: Quantity, second: Quantity) -> Quantity:
        sd = second / sqrt(datum.size)
        z = log((first + 1) / (datum.value + 1)) / sd
        constant = math.lgamma(_TAILS / 2 + 0.5) - math.lgamma(_TAILS / 2) - 0.5 * math.log(_TAILS * math.pi)
        return -0.5 * (_TAILS + 1) * log(1 + z * z / _TAILS) - log(sd) + (constant - log(datum.value + 1))

    @staticmethod
    def log_censored(datum: Datum, first: Quantity, second: Quantity, terms: int) -> Quantity:
        return log_student_cdf(log((datum.limit + 1) / (first + 1)) * sqrt(datum.size) / second)

    @staticmethod
    def sample(datum: Datum, first: Floats, second: Floats, rng: np.random.Generator) -> np.ndarray:
        errors = second / np.sqrt(datum.size) * rng.standard_t(_TAILS, first.shape)
        return np.maximum((first + 1) * np.exp(np.minimum(errors, 50)) - 1, 0.0)


@dataclass(frozen=True)
class Measurement(Observation):
    """A normal measurement."""

    mean: Quantities
    sd: Spread

    kind, arguments, spread_name = "normal", ("mean", "sd"), "sd"
    takes_limits = True

    @staticmethod
    def log_density(datum: Datum, first: Quantity, second: Quantity) -> Quantity:
        z = (datum.value - first) / second
        return -0.5 * z * z - log(second) - _HALF_LOG_TWO_PI

    @staticmethod
    def log_censored(datum: Datum, first: Quantity, second: Quantity, terms: int) -> Quantity:
        return log_normal_cdf((datum.limit - first) / second)

    @staticmethod
    def sample(datum: Datum, first: Floats, second: Floats, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(first + second * rng.standard_normal(first.shape))


@dataclass(frozen=True)
class RoundedNormal(Observation):
    """A count that is a normal value, rounded, and 0 if that is negative (He, Ionides and King, 2010).

    Both arguments are one day's. A count of n days has their means' sum, and n times the last one's variance.
    """

    mean: Quantities
    sd: Spread

    kind, arguments, over_days, spread_name, is_whole = "rounded", ("mean", "sd"), "sum", "sd", True

    @staticmethod
    def log_density(datum: Datum, first: Quantity, second: Quantity) -> Quantity:
        y, sd = datum.value, maximum(second, _SMALLEST_SD) * sqrt(datum.span)
        density = where(y > 0, log_normal_interval(abs(y - first), sd), log_normal_cdf((0.5 - first) / sd))
        return where(second < 0, -math.inf, density)

    @staticmethod
    def sample(datum: Datum, first: Floats, second: Floats, rng: np.random.Generator) -> np.ndarray:
        drawn = first + second * np.sqrt(datum.span) * rng.standard_normal(first.shape)
        return np.where(second >= 0, np.maximum(np.rint(drawn), 0), np.nan)


@dataclass(frozen=True)
class Density(Observation):
    """Any other law. `of(y)` gives the log density of a value; `draw`, if given, is a draw from it.

    For a vector, `of` takes one and gives each entry's log density. Its length is `size`, or that of `draw`.
    """

    of: Callable[..., Quantities] | Quantities  # Tracing replaces the function by its value.
    draw: Quantities = math.nan
    _: KW_ONLY
    size: int | None = None

    kind, arguments = "density", ("of", "draw")

    @staticmethod
    def log_density(datum: Datum, first: Quantity, second: Quantity) -> Quantity:
        return first

    @staticmethod
    def sample(datum: Datum, first: Floats, second: Floats, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(second)


LAWS: dict[str, type[Observation]] = {
    law.kind: law
    for law in (
        Count,
        PoissonCount,
        BinomialCount,
        Survey,
        Multinomial,
        DirichletMultinomial,
        Share,
        Concentration,
        Measurement,
        RoundedNormal,
        Density,
    )
}
