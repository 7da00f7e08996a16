"""Taking the skew out of a cloud's coordinates, by the power transforms of Yeo and Johnson (2000).

The log of a parameter that may be near 0 has a long tail, which no proposal of a few symmetric parts covers.
A particle out there then stays for ever, and holds much of the cloud's variance.
"""

from dataclasses import dataclass

import numpy as np

from smcss.inference.constants import constants
from smcss.inference.geometry import covariance_factor
from smcss.inference.protocol import Floats

# 1 changes nothing. Towards 0 or 2, a proposal's tail would become exponential on the way back.
_POWERS = np.linspace(0.4, 1.6, 13)


@dataclass(frozen=True)
class Unskewing:
    """Each is (coordinate, 1)."""

    centres: Floats
    spreads: Floats
    powers: Floats

    def __call__(self, position: Floats) -> Floats:
        signs, sizes, powers = self._sides((position - self.centres) / self.spreads)
        return signs * ((1 + sizes) ** powers - 1) / powers

    def undone(self, unskewed: Floats) -> Floats:
        signs, sizes, powers = self._sides(unskewed)
        return self.centres + self.spreads * signs * ((1 + powers * sizes) ** (1 / powers) - 1)

    def log_slopes(self, position: Floats) -> Floats:
        """(coordinate, particle)."""
        _, sizes, powers = self._sides((position - self.centres) / self.spreads)
        return (powers - 1) * np.log1p(sizes) - np.log(self.spreads)

    def _sides(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        return np.sign(values), np.abs(values), np.where(values < 0, 2 - self.powers, self.powers)


def fit_unskewing(position: Floats) -> Unskewing:
    """The powers under which each coordinate is most nearly normal, unless they bend a ridge."""
    centres, spreads = np.median(position, axis=1, keepdims=True), position.std(axis=1, keepdims=True)
    plain = Unskewing(centres, np.where(spreads > 0, spreads, 1), np.ones_like(centres))
    if not (spreads > 0).all():
        return plain

    def by_itself(one: Unskewing) -> Floats:
        return one.log_slopes(position).mean(axis=1) - np.log(one(position).std(axis=1))

    def jointly(one: Unskewing) -> float:
        log_volume = np.log(np.diag(covariance_factor(one(position)))).sum()
        return float(one.log_slopes(position).mean(axis=1).sum() - log_volume)

    scores = [by_itself(Unskewing(centres, spreads, power * plain.powers)) for power in _POWERS]
    is_skewed = np.max(scores, axis=0) - by_itself(plain) > constants().least_unskewing_gain
    best = Unskewing(centres, spreads, np.where(is_skewed, _POWERS[np.argmax(scores, axis=0)], 1)[:, None])
    return max(plain, best, key=jointly)
