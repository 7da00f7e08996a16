"""Elementary functions on lanes, to a few units in the last place. LLVM has none for vectors."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from smcss.kernels.lanes import (
    DOUBLES,
    HALF_WORDS,
    WORDS,
    Kind,
    Operand,
    Value,
    convert,
    intrinsic,
    maximum,
    minimum,
    where,
    writer,
)

EXP_LIMIT = 708.0
_LN2_HIGH = 0.693359375  # so few bits that its product with an exponent is exact
_LN2_LOW = -2.1219444005469058277e-4


class _Format(NamedTuple):
    integers: Kind
    fraction_bits: int
    bias: int
    exp_limit: float
    sqrt_half_bits: int
    exp_terms: int
    odd_terms: int  # of the series of atanh and of the sine


_DOUBLE = _Format(WORDS, 52, 1023, EXP_LIMIT, 0x3FE6A09E667F3BCD, 13, 10)
_SINGLE = _Format(HALF_WORDS, 23, 127, 87.0, 0x3F3504F3, 7, 6)


def _format_of(x: Value) -> _Format:
    return _DOUBLE if x.kind == DOUBLES else _SINGLE


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Estrin's scheme: its chain of dependent operations is a third of Horner's."""
    terms: list[Operand] = list(coefficients)
    while len(terms) > 1:
        paired = [terms[i + 1] * x + terms[i] for i in range(0, len(terms) - 1, 2)]
        terms, x = paired + terms[2 * len(paired) :], x * x
    return convert(terms[0], x.kind)


def exp(x: Value) -> Value:
    """Held within the range of normal numbers, so that it is never 0 or infinite."""
    form = _format_of(x)
    x = maximum(minimum(x, form.exp_limit), -form.exp_limit)
    # Adding this leaves the nearest integer, with the exponent's bias, in the low bits.
    rounder = 1.5 * 2.0**form.fraction_bits + form.bias
    rounded = x * (1 / math.log(2)) + rounder
    exponent = rounded - rounder
    rest = x - exponent * _LN2_HIGH - exponent * _LN2_LOW
    power = (rounded.bits_as(form.integers) << form.fraction_bits).bits_as(x.kind)
    return _polynomial(rest, [1 / math.factorial(n) for n in range(form.exp_terms)]) * power


def positive_log(x: Value) -> Value:
    """The logarithm of a number that is known to be positive and finite."""
    form = _format_of(x)
    bits, shift = x.bits_as(form.integers), convert(form.fraction_bits, form.integers)
    power = Value(writer.get().ashr((bits - form.sqrt_half_bits).raw, shift.raw))
    mantissa = (bits - (power << shift)).bits_as(x.kind)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = _polynomial(ratio * ratio, [2 / (2 * n + 1) for n in range(form.odd_terms)])
    return ratio * series + convert(convert(power, HALF_WORDS), x.kind) * math.log(2)


def log(x: Value) -> Value:
    """Minus infinity at 0, and NaN for a negative or infinite number."""
    return where(
        x > 0.0, positive_log(x) + (x - x), where(x.equals(0.0), convert(-math.inf, x.kind), math.nan)
    )


def expm1(x: Value) -> Value:
    """exp(x) - 1, which keeps its digits near 0."""
    series = _polynomial(x, [1 / math.factorial(n + 1) for n in range(_format_of(x).exp_terms)])
    return where(intrinsic("fabs", x) < 0.35, x * series, exp(x) - 1.0)


def log1p(x: Value) -> Value:
    """log(1 + x), with what the sum has rounded away put back."""
    rounded = 1.0 + x
    return log(rounded) + where(rounded > 0.0, (x - (rounded - 1.0)) / rounded, 0.0)


def sqrt(x: Value) -> Value:
    return intrinsic("sqrt", x)


def _taylor_terms(count: int, first_power: int) -> list[float]:
    powers = range(first_power, 2 * count, 2)
    return [(-1) ** n * math.pi**power / math.factorial(power) for n, power in enumerate(powers)]


def half_turn_sine(x: Value) -> Value:
    """sin(pi x) for |x| <= 1/2."""
    return x * _polynomial(x * x, _taylor_terms(_format_of(x).odd_terms, 1))


def half_turn_cosine(x: Value) -> Value:
    """cos(pi x) for |x| <= 1/2."""
    return _polynomial(x * x, _taylor_terms(_format_of(x).odd_terms + 1, 0))


def sin(x: Value) -> Value:
    turns = x * (1 / math.pi)
    whole = intrinsic("rint", turns)
    is_odd = whole - 2.0 * intrinsic("floor", 0.5 * whole)
    return (1.0 - 2.0 * is_odd) * half_turn_sine(turns - whole)


def log_gamma(x: Any, log: Callable[[Any], Any] = log) -> Any:
    """log Γ(x) for 0 < x < 1e30: Stirling's series at x + 8, brought back by the recurrence.

    Given NumPy's `log`, this and `digamma` work on arrays, and spare every command the import of SciPy.
    """
    y = x + 8.0
    inverse = 1.0 / y
    # Each factor is divided by y, so that the product is in range in single precision too.
    pairs = [((x + first) * inverse) * ((x + (first + 1)) * inverse) for first in (0.0, 2.0, 4.0, 6.0)]
    rising, s = (pairs[0] * pairs[1]) * (pairs[2] * pairs[3]), inverse * inverse
    series = 1 / 12 + s * (-1 / 360 + s * (1 / 1260 + s * (-1 / 1680 + s * (1 / 1188 - s * (691 / 360360)))))
    return (x - 0.5) * log(y) - y + 0.9189385332046728 + inverse * series - log(rising)


def digamma(x: Any, log: Callable[[Any], Any] = log) -> Any:
    """The derivative of `log_gamma`, likewise from x + 6."""
    inverse = 1.0 / (x + 6.0)
    s = inverse * inverse
    series = 0.5 * inverse + s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s * (1 / 132)))))
    return log(x + 6.0) - series - sum(1.0 / (x + float(step)) for step in range(6))
