"""Delays that change for months. All releases are simulated."""

import numpy as np
import pytest

from smcss.fitting.late_reports import ladder
from smcss.fitting.late_reports.completeness import assess
from tests.fitting.late_reports.publisher import START, additions, read

DAYS = 150
DWINDLING = np.maximum(300 * np.exp(-np.arange(DAYS) / 35), 5)


def drifting(per_day):
    """A count's shares by delay, where the daily chance of a report changes by this part each day."""

    def shares(date):
        known = -np.expm1(-np.cumsum(0.12 * np.exp(per_day * (date + np.arange(45) - DAYS / 2))))
        return known / known[-1]

    return shares


def errors(per_day, level, closed=()):
    """The log of the learned share over the true one on the last ten days, and its sd, at many releases."""
    shares, found = drifting(per_day), []
    for seed in range(3):
        counts = read(additions(DAYS, level, shares, seed, closed=closed))
        for day in range(92, DAYS, 14):
            known = assess(counts.as_of(START + day), "cases").completeness
            share, *sds = (values[::-1][:10] for values in known)
            found.append((np.log(share / [shares(day - d)[d] for d in range(10)]), np.hypot(*sds)))
    return np.moveaxis(found, 1, 0)


@pytest.mark.parametrize(
    ("per_day", "level", "closed"),
    [(-0.007, DWINDLING, ()), (-0.007, DWINDLING, (5, 6)), (-0.007, 2000, ()), (0.007, 50, ())],
)
def test_a_steady_drift_is_carried_forward(per_day, level, closed, monkeypatch):
    error, sd = errors(per_day, level, closed)
    monkeypatch.setattr(ladder, "can_show_drift", lambda released: False)
    lag = errors(per_day, level, closed)[0].mean()
    assert abs(lag) > 0.05
    assert abs(error.mean()) < 0.6 * abs(lag)
    assert np.mean(np.abs(error) < 1.96 * sd) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("level", [5, DWINDLING])
def test_chance_is_not_taken_for_a_drift(level, monkeypatch):
    error = errors(0.0, level)[0]
    monkeypatch.setattr(ladder, "can_show_drift", lambda released: False)
    assert np.sqrt(np.mean(error**2)) < 1.2 * np.sqrt(np.mean(errors(0.0, level)[0] ** 2))
