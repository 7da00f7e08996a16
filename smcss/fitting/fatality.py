"""Case fatality, corrected for the cases whose outcome is not known yet (Nishiura et al. 2009).

Each case dies with one probability, after a gamma delay. So of the cases so far, some number have had the
time to die, and the deaths are binomial among those. Given that number the probability has a beta posterior,
from Jeffreys's prior. This needs only the counts and the delay, and nothing of transmission.
"""

from typing import NamedTuple

import numpy as np

from smcss.epidemics.disease_settings import delay_of, disease_of, fraction_of
from smcss.epidemics.outbreak_settings import delay_between
from smcss.epidemics.settings import Settings
from smcss.fitting.inputs.setup import daily_shares
from smcss.fitting.result import FitState
from smcss.inference.protocol import Floats
from smcss.inference.weights import effective_size, normalise, summarise
from smcss.reading import Observed

_CASES, _DEATHS = "cases", "deaths"
_DRAWS = 8000
_FEWEST_EFFECTIVE_DRAWS = 100
_JEFFREYS = 0.5
_LONGEST_DELAY_SDS = 10
_MOST_IN_GAPS = 0.05  # the share of cases on days that lack a count of cases, or of deaths
_COMPLETE = 0.95  # the share reported from which a day's deaths are used


class CaseFatality(NamedTuple):
    cases: float
    deaths: float
    delay: tuple[float, float]  # from a case's date to the death: the mean and sd
    summary: Floats | None  # the `STATISTICS`; None if there are more deaths than cases that could have died


def case_fatality_of(state: FitState) -> CaseFatality | None:
    """None unless a disease's fit has cases and deaths over the same days, in a constant ratio."""
    settings, signals = state.request.settings, state.counts.signals
    has_both = {_CASES, _DEATHS} <= set(state.instance.observed_series)
    if not (settings.disease and has_both and _is_constant(settings)):
        return None
    days = _days_with_deaths(state, signals[_DEATHS])
    if (counted := over_the_same_days(signals[_CASES], signals[_DEATHS], days)) is None:
        return None
    cases, deaths = counted

    to_death = delay_of(settings, _DEATHS)
    to_case = delay_of(settings, _CASES, is_lead=True, by_onset=signals[_CASES].dated_by == "onset")
    delay = delay_between(to_case.moments, to_death.moments)
    # The mean from infection is uncertain by a share of itself, and so is this part of it.
    uncertainty = to_death.mean_uncertainty / max(to_death.moments[0], 1)
    summary = corrected(cases, deaths, delay, uncertainty, state.stream("case fatality"))
    return CaseFatality(float(cases.sum()), deaths, delay, summary)


def over_the_same_days(cases: Observed, deaths: Observed, days: int) -> tuple[Floats, int] | None:
    """Whole cases by day, and all deaths among them, within the first `days`. None if either has wide gaps.

    Both end where the cases do, since later deaths may be of cases that were never counted.
    """
    daily_cases, daily_deaths = (daily_shares(one.values, one.spans)[:days] for one in (cases, deaths))
    counted = np.flatnonzero(~np.isnan(daily_cases))
    if not len(counted):
        return None
    first, end = counted[0], counted[-1] + 1
    whole_cases = np.diff(np.rint(np.nancumsum(daily_cases[:end])), prepend=0)
    unwatched = whole_cases[np.isnan(daily_deaths[:end])].sum()
    uncounted = np.interp(np.setdiff1d(np.arange(first, end), counted), counted, daily_cases[counted]).sum()
    if not whole_cases.sum() > 0 or max(unwatched, uncounted) > _MOST_IN_GAPS * whole_cases.sum():
        return None

    if cases.before:
        whole_cases[0] += cases.before
        total = deaths.before + np.nansum(daily_deaths[:end])
    else:  # Deaths from before the first count of cases are not among those cases.
        total = np.nansum(daily_deaths[first:end])
    return whole_cases, max(round(total), 0)


def corrected(
    cases: Floats, deaths: int, delay: tuple[float, float], uncertainty: float, rng: np.random.Generator
) -> Floats | None:
    """The posterior's `STATISTICS`, from the cases by day and the deaths among them up to the last day.

    `uncertainty` is the sd of the log of the delay's mean. The delay's sd goes with its mean.
    """
    from scipy.special import betaln, gammainc, gammaln  # slow to import, and seldom needed

    mean, sd = max(delay[0], 1e-3), max(delay[1], 1e-3)
    stretches = np.exp(uncertainty * rng.standard_normal(_DRAWS))
    recent = cases[::-1][: int(stretches.max() * (mean + _LONGEST_DELAY_SDS * sd)) + 1].clip(min=0)
    resolved = np.full(_DRAWS, cases.sum() - recent.sum())
    for age in np.flatnonzero(recent):
        # Both dates are whole days, so a death is known if its delay rounds to the case's age or less.
        chances = gammainc((mean / sd) ** 2, (age + 0.5) * mean / sd**2 / stretches)
        resolved += rng.binomial(int(recent[age]), chances)

    survivors = resolved[resolved >= deaths] - deaths
    if not len(survivors):
        return None
    a, b = deaths + _JEFFREYS, survivors + _JEFFREYS
    log_weights = gammaln(deaths + survivors + 1) - gammaln(survivors + 1) + betaln(a, b)
    if effective_size(log_weights) < _FEWEST_EFFECTIVE_DRAWS:
        return None
    return np.asarray(summarise(rng.beta(a, b)[None], normalise(log_weights))[0])


def _is_constant(settings: Settings) -> bool:
    if settings.outbreak:
        return True
    # An event leaves alone only what the settings themselves hold constant.
    acted_on = {name for event in disease_of(settings).events.values() for name in event.acts_on}
    return all(
        not fraction_of(settings, name).drift
        and (name not in acted_on or getattr(settings.fractions.get(name), "drift", None) == 0)
        for name in (_CASES, _DEATHS)
    )


def _days_with_deaths(state: FitState, deaths: Observed) -> int:
    """Of the counts' calendar, up to the last whose deaths are nearly all reported."""
    instance = state.instance
    is_complete = deaths.spans > 0
    shares = instance.inputs.completeness[:, instance.series.index(_DEATHS), 0]
    is_complete[-instance.days :] &= shares >= _COMPLETE
    return int(np.flatnonzero(is_complete).max(initial=-1)) + 1
