"""Which region is a total of the others, on simulated counts."""

from dataclasses import replace

import numpy as np
import pytest

from smcss.epidemics.settings import resolve_settings
from smcss.runs.pooling.pool import Pool, Summary
from tests.forecasting.learning.made_up_seasons import histories, history, seasons

COUNTS = seasons(8, 3, 0)


def without_sundays(one):
    return replace(one, daily=np.where(np.arange(len(one.daily)) % 7, one.daily, np.nan))


def priors(given):
    pool = Pool([Summary(one.region, [one], {}) for one in given], resolve_settings(disease="flu"))
    return {one.region: pool.prior_for(one.region) for one in given}


@pytest.mark.parametrize(
    ("given", "totals"),
    [
        ([*histories(COUNTS), without_sundays(history("sum", COUNTS.sum(axis=1)))], ["sum"]),
        ([without_sundays(one) for one in histories(COUNTS)], []),
        (histories(np.array([[1.0, 0, 1], [0, 1, 1]])), []),
    ],
    ids=["a sum with gaps", "gaps in every week", "too few to tell"],
)
def test_only_a_sum_is_taken_for_one(given, totals):
    assert [region for region, prior in priors(given).items() if prior.is_total] == totals


def test_a_totals_forecast_never_lacks_a_part():
    parts = histories(COUNTS)
    parts[0] = replace(parts[0], daily=np.tile([np.nan, *[1] * 6], 8))
    whole = replace(parts[0], region="sum", daily=np.nansum([one.daily for one in parts], axis=0))
    found = priors([*parts, whole])
    assert found["sum"].is_total and not found["00"].forecasts and not found["sum"].forecasts
