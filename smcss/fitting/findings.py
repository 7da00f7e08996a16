"""What a fit answers beyond the trend: an outbreak's end and size, superspreading, and case fatality."""

import math
from typing import NamedTuple

import numpy as np

from smcss.fitting.contraction import FROM_PRIOR, Draws
from smcss.fitting.ending import MOST_CASES, MOST_DAYS, SURE, Ending
from smcss.fitting.fatality import CaseFatality, case_fatality_of
from smcss.fitting.headline import chance_text
from smcss.fitting.result import FitState
from smcss.inference.protocol import Floats
from smcss.inference.weights import INTERVAL, STATISTICS, summarise
from smcss.reading.days import DAY

_DISPERSION = "offspring_dispersion"
_MOST_TRANSMISSION = 0.8
_NOTABLE = 0.005  # a chance that is worth a sentence
_PRIOR_DRAWS = 4000


class Findings(NamedTuple):
    #: Quantities that follow from the parameters, with their `STATISTICS`. They stand among the parameters.
    quantities: dict[str, Floats]
    sentences: tuple[str, ...]


def findings_of(state: FitState) -> Findings:
    quantities: dict[str, Floats] = {}
    sentences: list[str] = []
    if state.request.settings.outbreak and (ending := state.headline.ending):
        label = state.request.settings.known_signals[state.instance.series[0]].label
        dispersions = state.estimates.draws[state.parameter_names.index(_DISPERSION)].ravel()
        weights = np.full(len(dispersions), 1 / len(dispersions))
        (share,) = summarise(share_causing_most(dispersions)[None], weights)
        quantities |= {
            "final_size": np.array(ending.final_size),
            "final_infections": np.array(ending.final_infections),
            "share_causing_80_percent": share,
        }
        sentences += _on_the_end(ending, state.instance.dates[-1], label)
        sentences += [_on_the_size(ending, label), _on_superspreading(state, share, dispersions)]
    if fatality := case_fatality_of(state):
        if fatality.summary is not None:
            quantities["case_fatality"] = fatality.summary
        crude = fatality.deaths / fatality.cases
        quantities["crude_case_fatality"] = np.array([0 if name == "sd" else crude for name in STATISTICS])
        sentences.append(_on_fatality(fatality))
    return Findings(quantities, tuple(sentences))


def share_causing_most(dispersions: Floats) -> Floats:
    """The most infectious share of people, who cause 80% of transmission (Lloyd-Smith et al. 2005).

    Infectiousness is gamma with shape k, and weighted by itself it is gamma with shape k + 1.
    """
    from scipy.special import gammaincc, gammainccinv  # slow to import, and seldom needed

    return np.asarray(gammaincc(dispersions, gammainccinv(dispersions + 1, _MOST_TRANSMISSION)))


def size_text(size: float) -> str:
    return f"{size:,.0f}" if math.isfinite(size) else "no bound"


def _on_the_end(ending: Ending, today: np.datetime64, label: str) -> list[str]:
    days = ending.days_until_sure
    sentences = [
        f"Probability that the outbreak is over on {today}: {chance_text(ending.probability_over[0])}. Over "
        "means that nobody else falls ill or is reported, unless it is brought in again."
    ]
    if days is None:
        sentences.append(f"More {label} are all but certain, so it is too early to give a date for the end.")
    elif days:
        sentences.append(f"If no more {label} come, that reaches {SURE:.0%} on {today + days * DAY}.")
    return sentences


def _on_the_size(ending: Ending, label: str) -> str:
    def with_interval(summary: tuple[float, ...], what: str) -> str:
        median, low, high = (summary[place] for place in INTERVAL)
        if math.isinf(low):
            return f"no bound to the {what}"
        if math.isinf(median):
            return f"at least {size_text(low)} {what}, and more likely than not no bound"
        what = what.removesuffix("s") if median == 1 else what
        return f"{size_text(median)} {what} (95% interval {size_text(low)} to {size_text(high)})"

    sentence = f"Final size: {with_interval(ending.final_size, label)}"
    if math.isfinite(ending.final_infections[INTERVAL[0]]):
        sentence += f", among {with_interval(ending.final_infections, 'infections')}"
    if ending.probability_unbounded < _NOTABLE:
        return f"{sentence}."
    return (
        f"{sentence}. Unless control improves, the chance that it passes {MOST_CASES:,} {label} or lasts "
        f"{MOST_DAYS // 365} more years is {chance_text(ending.probability_unbounded)}."
    )


def _on_superspreading(state: FitState, share: Floats, dispersions: Floats) -> str:
    median, low, high = share[INTERVAL]
    law = state.instance.prior.laws[_DISPERSION]
    opening = f"Superspreading: the most infectious {median:.0%} of people"
    ending = f"cause {_MOST_TRANSMISSION:.0%} of transmission"
    if law.is_fixed:
        return f"{opening} {ending}, at the dispersion that the settings fix."
    k = np.quantile(dispersions, [0.5, 0.025, 0.975])
    sentence = (
        f"{opening} (95% interval {low:.0%} to {high:.0%}) {ending}. The dispersion k is {k[0]:.2g} "
        f"({k[1]:.2g} to {k[2]:.2g})."
    )
    is_prior = Draws(law.draw(_PRIOR_DRAWS, np.random.default_rng(0)), dispersions).source == FROM_PRIOR
    return f"{sentence} That is mostly its prior: these counts say little of it." if is_prior else sentence


def _on_fatality(fatality: CaseFatality) -> str:
    crude = f"{_percent(fatality.deaths / fatality.cases)} ({fatality.deaths:,.0f} of {fatality.cases:,.0f})"
    delay = (
        f"{fatality.delay[0]:.1f} days from a case's date to a death, with an sd of {fatality.delay[1]:.1f}"
    )
    if fatality.summary is None:
        return (
            f"Case fatality: the crude ratio is {crude}. It cannot be corrected, since fewer cases than that "
            f"have had the time to die, at {delay}. Check delays.deaths, and that the dead are cases."
        )
    median, low, high = map(_percent, fatality.summary[INTERVAL])
    return (
        f"Case fatality: {median} (95% interval {low} to {high}), allowing for {delay}. The crude ratio is "
        f"{crude}."
    )


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.01 or not share else f"{100 * share:.2g}%"
