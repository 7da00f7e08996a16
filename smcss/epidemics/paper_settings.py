"""What the settings change in the paper's model."""

import functools
from dataclasses import replace
from typing import NamedTuple

from smcss.epidemics.interventions import with_interventions
from smcss.epidemics.paper import Paper
from smcss.epidemics.settings import Settings
from smcss.errors import InputError
from smcss.inference.laws import Law
from smcss.modelling.blueprint import Blueprint
from smcss.modelling.describing.model import Beta, GammaError, LogNormal, Normal, RandomWalk
from smcss.modelling.describing.tracing import trace

_SCALED = ("alpha", "eta0", "nu", "gamma0", "delta0", "psi_a")
_NEVER_ZERO = ("eta0", "nu", "psi_a")


class Origin(NamedTuple):
    """What is known of day 0."""

    population: float
    detected_infectious: float
    undetected_removed: float = 0.0
    detected_recovered: float = 0.0
    detected_deceased: float = 0.0


def paper_blueprint(
    settings: Settings, prior_ratio: float = 1.0, noninfectious_ratio: float = 0.05
) -> Blueprint:
    """`noninfectious_ratio` is the centre of that parameter's prior, in an ongoing epidemic."""
    for name in _NEVER_ZERO:
        if settings.fixed.get(name) == 0:
            raise InputError(f"{name} cannot be fixed at 0. Choose a value between 0 and 1.")
    changes: dict[str, object] = {
        "case_error": GammaError(settings.case_noise or 0.0),
        "death_error": GammaError(settings.death_noise or 0.0),
        "recovered_mix": settings.mixing == "living",
        "weekday": settings.day_of_week,
        **_curves(settings),
    }
    if prior_ratio != 1:
        chosen = settings.priors.keys() | settings.fixed.keys()
        changes |= {name: _scaled(name, prior_ratio) for name in _SCALED if name not in chosen}
    if settings.dispersion == "weak":
        changes |= {name: LogNormal(10, 1.5) for name in ("phi_cases", "phi_deaths")}
    if settings.initial_state == "ongoing":
        changes |= {"kappa": LogNormal(2.5, 0.8), "noninfectious_ratio": LogNormal(noninfectious_ratio, 0.7)}
    if settings.waning_days:
        changes["waning_rate"] = LogNormal(1 / settings.waning_days, 0.25, upper=1)
    blueprint = with_interventions(_traced(tuple(changes.items())), settings.intervention)
    return blueprint.choosing(settings.priors, settings.fixed)


@functools.lru_cache(maxsize=16)
def _traced(changes: tuple[tuple[str, object], ...]) -> Blueprint:
    return trace(Paper(**dict(changes)))


def _curves(settings: Settings) -> dict[str, object]:
    beta, omega, days = Paper.beta, Paper.omega, settings.knot_spacing
    if settings.coefficients == "random_walk":
        beta = RandomWalk(intercept=beta.intercept, sd=LogNormal(0.12, 0.4))
        # A walk cannot jump from its start, so the start must allow any plausible death fraction.
        omega = RandomWalk(intercept=Normal(-3, 1.5), sd=LogNormal(0.1, 0.4), link="logit")
    return {
        "beta": replace(beta, basis=settings.basis, df=settings.beta_df, knot_days=days),
        "omega": replace(omega, basis=settings.basis, df=settings.omega_df, knot_days=days and 2 * days),
    }


def _scaled(name: str, ratio: float) -> Law:
    """The same mean, with the standard deviation divided by the root of `ratio`."""
    a, b = getattr(Paper, name).arguments
    size = ratio * (a + b + 1) - 1
    if size <= 1:
        raise InputError(
            f"it has {ratio:.2g} times the cases that the priors are scaled to, which would make the prior "
            f"of {name} too wide for a beta distribution. Leave out --scale-priors-to, or lower it."
        )
    return Beta(size * a / (a + b), size * b / (a + b))
