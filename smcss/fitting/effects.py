"""What each intervention and each covariate did to transmission, as a percentage; and how far to trust it."""

import math
from typing import NamedTuple

import numpy as np

from smcss.epidemics.diseases import Event
from smcss.epidemics.interventions import intervention_names, parameter_of
from smcss.fitting.contraction import FROM_PRIOR, Draws
from smcss.fitting.result import FitState
from smcss.inference.prior import Prior
from smcss.inference.protocol import Floats
from smcss.inference.weights import INTERVAL
from smcss.modelling.borrowed import MOVEMENT
from smcss.modelling.graph import leaves
from smcss.modelling.instance import Instance

_FORTNIGHT = 14  # Counts tell little of how transmission changed within less.
_PRIOR_DRAWS = 1000


class Effect(NamedTuple):
    """A learnt term in the log of transmission: a coefficient times each day's `exposure`."""

    name: str
    parameter: str
    exposure: Floats
    is_factor: bool  # The coefficient is then the parameter's log.


def effects_of(instance: Instance) -> list[Effect]:
    blueprint, effects = instance.blueprint, []
    for name in intervention_names(blueprint):
        parameter = parameter_of(name)
        heights = blueprint.events[parameter].heights(instance.design.start, np.arange(instance.days))
        effects.append(Effect(name, parameter, heights, True))
    for covariate, values in zip(instance.design.covariates, instance.inputs.covariates.T, strict=True):
        if (parameter := f"{blueprint.transmission}_covariate[{covariate.name}]") in instance.rows:
            effects.append(Effect(covariate.name, parameter, values / covariate.sd, False))
    return effects


class Evidence:
    """What posterior draws `theta`, by row of the instance, say of the parameters' grounds."""

    def __init__(self, instance: Instance, theta: Floats) -> None:
        self._instance, self._theta = instance, theta
        # A pooled prior holds other regions' data, so the model's own is the one to compare with.
        nothing, rng = np.empty((0, _PRIOR_DRAWS)), np.random.default_rng(0)
        self._prior = Prior(instance.own_laws).extend(nothing, len(theta), rng)

    def is_prior(self, name: str) -> bool:
        row = self._instance.rows[name]
        return Draws(self._prior[row], self._theta[row]).source == FROM_PRIOR

    def doubt(self, effect: Effect) -> str | None:
        """The chief reason not to take the effect at its word, if there is any."""
        if self._instance.own_laws[effect.parameter].is_fixed:
            return f"The effect of {effect.name} is fixed by the settings, so its uncertainty is left out."
        if self.is_prior(effect.parameter) or np.ptp(effect.exposure) == 0:
            return f"The data say little of the effect of {effect.name}, so it rests mostly on its prior."
        draws = self._theta[self._instance.rows[effect.parameter]]
        low, median, high = np.quantile(np.log(draws) if effect.is_factor else draws, (0.025, 0.5, 0.975))
        step, drift = self._fortnights(effect.exposure)
        drift = drift or self._drift_of_hidden_walk()
        if drift > 0 and (low < 0 < high or 2 * drift > abs(median) * step):
            its, curves = math.expm1(abs(median) * step), math.expm1(drift)
            return (
                f"The transmission curve could have taken up the effect of {effect.name}, or the reverse. "
                f"In the fortnights when {effect.name} changes, it moves transmission by about "
                f"{its:.0%}, and the curve moves it by about {curves:.0%}."
            )
        return None

    def doubt_of_event(self, name: str, event: Event) -> str | None:
        """The same for an event of the disease's file, whose size is the parameter `name`."""
        instance = self._instance
        if name not in instance.rows or instance.own_laws[name].is_fixed:
            return f"The effect of {name} is not estimated in this fit, so its uncertainty is left out."
        if not (weight := event.acts_on.get("transmission")):
            return None
        heights = event.ramp.heights(instance.design.start, np.arange(instance.days))
        return self.doubt(Effect(name, name, weight * heights, is_factor=False))

    def _drift_of_hidden_walk(self) -> float:
        """In a fortnight. A curve without knots may lend its weekly step size to a state."""
        instance, step_size = self._instance, f"{self._instance.blueprint.transmission}_sd"
        if step_size not in {node.label for node in leaves(instance.equations.following, "parameter")}:
            return 0.0
        return math.sqrt(_FORTNIGHT / 7 * np.mean(self._theta[instance.rows[step_size]] ** 2))

    def _fortnights(self, exposure: Floats) -> tuple[float, float]:
        """The root mean square changes of the exposure and of the curve, where the exposure changes."""
        instance, theta = self._instance, self._theta
        rows, weights = instance.terms[f"spline:{instance.blueprint.transmission}"]
        curve = np.einsum("dk,dkn->dn", weights, theta[rows])
        # Other regions' growth holds the effect of any measure that they share.
        if MOVEMENT in instance.columns:
            curve += instance.columns[MOVEMENT][:, None] * theta[instance.rows[MOVEMENT]]
        lag = min(_FORTNIGHT, instance.days // 2)
        steps = (exposure[lag:] - exposure[:-lag]) ** 2
        drifts = ((curve[lag:] - curve[:-lag]) ** 2).mean(axis=1)
        # Days beyond the fit's memory are taken to be as the others.
        drifts = np.nan_to_num(drifts, nan=np.nanmean(drifts))
        if not steps.any():
            return 0.0, 0.0
        return math.sqrt(np.average(steps, weights=steps)), math.sqrt(np.average(drifts, weights=steps))


def effect_sentences(state: FitState) -> tuple[str, ...]:
    """One for each intervention, and then one for each covariate that acts on transmission."""
    summaries = dict(zip(state.parameter_names, state.estimates.parameters[:, INTERVAL], strict=True))
    return (*_of_interventions(state, summaries), *_of_covariates(state, summaries))


def _of_interventions(state: FitState, summaries: dict[str, Floats]) -> list[str]:
    if not state.request.settings.intervention:
        return []
    instance, draws, sentences = state.instance, state.posterior.draws, []
    theta = draws.reshape(len(draws), -1)[np.argsort(instance.reported_rows)]
    evidence, effects = Evidence(instance, theta), {one.parameter: one for one in effects_of(instance)}
    for name, ramp in state.request.settings.intervention.items():
        effect = effects[parameter_of(name)]
        when = f"from {ramp.start}" + (f" to {ramp.end}" if ramp.end else "")
        if ramp.days > 1:
            when += f", once phased in over {ramp.days:g} days"
        sentence = f"Intervention {name}: {when}, transmission is {_change(summaries[effect.parameter])}."
        if np.ptp(effect.exposure) == 0:
            days = "every day" if effect.exposure.any() else "no day"
            sentence += f" It holds on {days} of the fit, so that is only its prior."
        elif not instance.own_laws[effect.parameter].is_fixed and (doubt := evidence.doubt(effect)):
            sentence += f" {doubt}"
        sentences.append(sentence)
    return sentences


def _of_covariates(state: FitState, summaries: dict[str, Floats]) -> list[str]:
    """A coefficient is for one standard deviation, and people think in the column's own units."""
    sentences = []
    for covariate in state.instance.design.covariates:
        coefficient = summaries.get(f"{state.instance.blueprint.transmission}_covariate[{covariate.name}]")
        if coefficient is None:  # The model's own equations read it.
            continue
        values = state.counts.covariates[covariate.name]
        if set(values[np.isfinite(values)]) == {0, 1}:
            step, condition = 1.0, "when it is 1 and not 0"
        else:
            step = 10.0 ** round(math.log10(covariate.sd))
            condition = f"when it is {np.format_float_positional(step, 1, fractional=False, trim='-')} higher"
        factors = np.exp(coefficient * step / covariate.sd)
        sentences.append(
            f"Covariate {covariate.name}: {condition}, transmission is {_change(factors)}. "
            "That is an association, and need not be a cause."
        )
    return sentences


def _change(factors: Floats) -> str:
    median, low, high = map(_higher_or_lower, factors)
    if factors[1] == factors[2]:
        return f"{median}, as the settings fix it"
    return f"{median} (95% interval {low} to {high})"


def _higher_or_lower(factor: float) -> str:
    percent = 100 * abs(factor - 1)
    return f"{percent:,.{0 if percent >= 10 else 1}f}% {'lower' if factor < 1 else 'higher'}"
