"""Made-up epidemics with a known truth, laid out as real counts are."""

import datetime
import math
import warnings
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr

from smcss.config import Config
from smcss.epidemics.disease_settings import Situation, disease_blueprint, fraction_of
from smcss.epidemics.outbreak import FIRST_NUMBER
from smcss.epidemics.outbreak_settings import Beginning, outbreak_blueprint, outbreak_knowns
from smcss.epidemics.own import blueprint_of, with_settings
from smcss.epidemics.paper_settings import Origin, paper_blueprint
from smcss.epidemics.selection import draw_longest_in_band, draw_outbreaks, draw_worth_fitting, with_covariate
from smcss.epidemics.settings import Settings, resolve_settings
from smcss.errors import InputError
from smcss.inference.protocol import Floats
from smcss.inference.seeding import stream
from smcss.modelling import plain
from smcss.modelling.blueprint import Blueprint
from smcss.modelling.graph import leaf
from smcss.modelling.instance import Design, Inputs, Instance, Scaling, knots_for
from smcss.modelling.simulation import JointDraws, draw_given
from smcss.signals import BUILT_IN

LEAD_IN_DAYS = 5
_START = datetime.date(2020, 3, 15)
_PEOPLE_PER_YEAR = 1_000_000
_OPENING_LEVEL = 10.0
_OPENING_INCIDENCE = 1e-4
_OUTBREAK_SIZES = (20, 1000)  # cases: enough to learn from, and few enough for --outbreak
_MOST_DAYS, _MOST_REGIONS, _MOST_REGION_DAYS = 19_000, 50_000, 10_000_000


def simulate(
    days: int = 120,
    regions: int = 1,
    *,
    seed: int = 0,
    population: float | None = None,
    start: str | datetime.date | None = None,
    config: Config = None,
    model: Any = None,
    **settings: Any,
) -> xr.Dataset:
    """Draw independent regions from the model, each with its own parameters and `mobility` covariate.

    `start` is day 1 (default 2020-03-15). Five lead-in days come before it, whose cases sum to Id(0), one
    short of `start_cases`; day 1 is drawn given that it has a case, so a fit finds it by itself.
    `population` defaults to a million for each year begun. `config` and `settings` are those of a fit.

    Parameters come from the prior, given that the noise-free epidemic keeps at least five expected cases a
    day from day 40 on (fewer in a small population) and infects at most 1 / (2 × days) of the population a
    day. Those under `fixed` or `priors` are never selected on, and with `beta_intercept` or `beta_spline`
    among them nothing is.

    Returns `new_cases`, `new_deaths`, `mobility` and every true daily variable (NaN in the lead-in) by
    region and date, `population` by region, and the true `parameters` by region and parameter.

    With a `disease` there are `new_admissions` too, and no lead-in or covariate. Of several draws from the
    prior, each region keeps the one whose epidemic stays longest at a moderate level.

    With `outbreak=True` too, they are whole people: `new_cases` alone, dated by report. Each region
    has a case on day 1, and 20 to 1,000 in all, unless `fixed` or `priors` sets `transmission_start`.

    Your own `model` has no lead-in and no selection: its parameters are plain draws from the prior. A count
    is named `new_SERIES`, each `Covariate` gets made-up waves around 1, and opening levels are 10.
    Each entry of a vector is a series, such as `new_cases[0-4]`, and strata have equal populations.
    """
    _check_sizes(days, regions, seed)
    chosen = resolve_settings(config, start=start, **settings)
    rng = stream(seed, "simulate")
    if (own := blueprint_of(model)) is not None:
        drawn = _simulate_own(with_settings(own, chosen), days, regions, population, chosen, rng)
    elif chosen.outbreak:
        drawn = _simulate_outbreak(days, regions, population, chosen, rng)
    elif chosen.disease:
        drawn = _simulate_disease(days, regions, population, chosen, rng)
    else:
        drawn = _simulate_paper(days, regions, population, chosen, rng)
    return drawn.assign_attrs(seed=str(seed))


def _simulate_paper(
    days: int, regions: int, population: float | None, settings: Settings, rng: np.random.Generator
) -> xr.Dataset:
    if settings.scale_priors_to is not None:
        warnings.warn("scale_priors_to needs real counts, so the priors are not scaled.", stacklevel=3)
    detected = max(math.ceil(settings.start_cases) - 1, 1)
    origin = Origin(_checked_population(population, days, detected), detected)
    instance = _blank_instance(paper_blueprint(settings), days, settings, origin._asdict(), ["mobility"])

    mobility = _draw_mobility(LEAD_IN_DAYS + days, regions, rng)
    modelled = mobility[LEAD_IN_DAYS:]
    covariate = (modelled - modelled.mean(axis=0)) / np.maximum(modelled.std(axis=0, ddof=1), 1e-12)
    theta, unselected = draw_worth_fitting(instance, covariate, rng)
    if len(unselected):
        warnings.warn(
            f"In {len(unselected)} of {regions} regions these settings gave no epidemic that lasts and "
            "spares half the population, so their parameters are plain draws from the prior. A larger "
            "population, fewer days or closer knots would help.",
            stacklevel=3,
        )
    draws = draw_given(instance, theta, rng, lambda day: with_covariate(instance, theta, covariate[day]))
    counts = _published(instance, draws, rng).astype(np.int64)
    table = {"new_cases": counts[:, 0], "new_deaths": counts[:, 1]}
    return labelled(instance, draws, table, {"mobility": mobility})


def _simulate_own(
    blueprint: Blueprint,
    days: int,
    regions: int,
    population: float | None,
    settings: Settings,
    rng: np.random.Generator,
) -> xr.Dataset:
    people = _checked_population(population, days, 1)
    by_stratum = {
        name: float(round(people / len(axis.labels)))
        for axis in blueprint.axes.values()
        for label in axis.labels
        if (name := f"population[{label}]") in blueprint.knowns
    }
    knowns = dict.fromkeys(blueprint.knowns, _OPENING_LEVEL) | by_stratum | {"population": people}
    instance = _blank_instance(blueprint, days, settings, knowns, list(blueprint.covariates))
    covariates = {name: _draw_mobility(days, regions, rng) for name in blueprint.covariates}
    theta = instance.prior.extend(np.empty((0, regions)), len(instance.rows), rng)
    draws = draw_given(
        instance,
        theta,
        rng,
        lambda day: {leaf("column", f"covariate:{k}"): v[day] for k, v in covariates.items()},
    )
    if np.isnan(draws.values).any():
        warnings.warn(
            f"In {np.isnan(draws.values).any(axis=(0, 1)).sum()} of {regions} regions some values are "
            "missing: the model came to an impossible number there, such as a negative mean, or has a "
            "Density with no draw.",
            stacklevel=3,
        )
    table = {}
    for series, values in zip(blueprint.series, draws.values.swapaxes(0, 1), strict=True):
        is_whole = series.law.is_whole and not np.isnan(values).any()
        table[f"new_{series.name}" if series.is_count else series.name] = (
            values.astype(np.int64) if is_whole else values
        )
    drawn = labelled(instance, draws, table, covariates)
    drawn = drawn.assign({name: ("region", np.full(regions, int(size))) for name, size in by_stratum.items()})
    return drawn.assign_attrs(published=[*drawn.published, *by_stratum])


def _simulate_disease(
    days: int, regions: int, population: float | None, settings: Settings, rng: np.random.Generator
) -> xr.Dataset:
    people = _checked_population(population, days, 1)
    counts = tuple(name for name, signal in BUILT_IN.items() if signal.counts_infections)
    infections = _OPENING_INCIDENCE * people
    opening = infections * (fraction_of(settings, "cases").median or 1)
    situation = Situation(counts, "cases", opening, people, daily=counts, start=settings.start or _START)
    blueprint = disease_blueprint(settings, situation)
    instance = _blank_instance(blueprint, days, settings, {"population": people}, [])
    draws = draw_given(instance, draw_longest_in_band(instance, regions, infections / 10, rng), rng)
    table = {f"new_{name}": draws.values[:, index].astype(np.int64) for index, name in enumerate(counts)}
    return labelled(instance, draws, table, {})


def _simulate_outbreak(
    days: int, regions: int, population: float | None, settings: Settings, rng: np.random.Generator
) -> xr.Dataset:
    beginning = Beginning("cases", None, (), by_onset=False, is_daily=True, has_population=True)
    knowns = outbreak_knowns(settings, beginning) | {"population": _checked_population(population, days, 1)}
    instance = _blank_instance(outbreak_blueprint(settings, beginning), days, settings, knowns, [])
    is_set = FIRST_NUMBER in settings.fixed | settings.priors
    draws, unselected = draw_outbreaks(instance, regions, (1, math.inf) if is_set else _OUTBREAK_SIZES, rng)
    if unselected:
        warnings.warn(
            f"In {unselected} of {regions} regions these settings gave no outbreak with a case on day 1 and "
            "{} to {:,} in all, so those are plain draws. More days may help.".format(*_OUTBREAK_SIZES),
            stacklevel=3,
        )
    return labelled(instance, draws, {"new_cases": draws.values[:, 0].astype(np.int64)}, {})


def _check_sizes(days: int, regions: int, seed: int) -> None:
    for name, value, least, most in (("days", days, 2, _MOST_DAYS), ("regions", regions, 1, _MOST_REGIONS)):
        if not isinstance(value, Integral) or not least <= value <= most:
            raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    if days * regions > _MOST_REGION_DAYS:
        raise InputError(
            f"{regions:,} regions of {days:,} days are more than the limit of {_MOST_REGION_DAYS:,} rows. "
            "Simulate them in parts, each with its own seed."
        )
    if not isinstance(seed, Integral):
        raise InputError(f"seed must be a whole number, not {seed!r}.")


def _checked_population(population: float | None, days: int, detected: int) -> float:
    if population is None:
        population = max(_PEOPLE_PER_YEAR * math.ceil(days / 365), 10_000 * detected)
    if not isinstance(population, Real) or not 20 * detected <= population <= 1e11:
        raise InputError(
            f"population must be a number from {20 * detected:,} (twenty times the cases before day 1) to "
            f"1e11, not {population!r}."
        )
    return float(round(population))


def _blank_instance(
    blueprint: Blueprint, days: int, settings: Settings, knowns: dict[str, float], covariates: list[str]
) -> Instance:
    """The model with a value on every day, and covariates of 0 that each region overrides."""
    start = settings.start or _START
    if not 1900 < start.year < 2100 - days / 365:
        raise InputError(
            f"{days:,} days from {start} do not lie between 1901 and 2099. Choose another start."
        )

    design = Design(
        start=start,
        knots=knots_for(blueprint, days),
        covariates=tuple(Scaling(name, 0.0, 1.0) for name in covariates),
        weekdays=blueprint.weekday_groups,
    )
    inputs = Inputs.of(knowns, np.zeros((days, len(blueprint.series))), np.zeros((days, len(covariates))))
    for row, *_ in blueprint.splits:
        total = blueprint.series[row].total
        inputs.values[:, row] = total if isinstance(total, int) else plain.USUAL_SAMPLE
    is_survey = [series.kind == "survey" for series in blueprint.series]
    return Instance(
        blueprint, design, inputs._replace(sizes=np.where(is_survey, plain.USUAL_SAMPLE, inputs.sizes))
    )


def _draw_mobility(days: int, regions: int, rng: np.random.Generator) -> Floats:
    """Waves a few weeks long around 1: too quick for the splines to mimic, or to carry an epidemic away."""
    mobility, time = np.ones((days, regions)), np.arange(days)[:, None]
    for shortest, longest, height in ((35, 60, 0.15), (15, 30, 0.1), (5, 12, 0.04)):
        turns = time / rng.uniform(shortest, longest, regions) + rng.random(regions)
        mobility += height * np.sin(2 * np.pi * turns)
    return mobility.round(4)


def _published(instance: Instance, draws: JointDraws, rng: np.random.Generator) -> Floats:
    """(day, series, region), from the first lead-in day."""
    regions, growth = draws.values.shape[-1], 1.2 ** np.arange(LEAD_IN_DAYS)
    lead_in = np.zeros((LEAD_IN_DAYS, 2, regions))
    lead_in[:, 0] = rng.multinomial(
        int(instance.knowns["detected_infectious"]), growth / growth.sum(), regions
    ).T
    counts = np.nan_to_num(draws.values)
    first_day = np.repeat(draws.arguments[0, 0][:, None], 100, axis=1)
    tries = plain.draw_value(instance, 0, plain.datum_on(instance, 0, 0), first_day, rng)
    counts[0, 0] = np.maximum(tries[(tries > 0).argmax(axis=0), np.arange(regions)], 1)
    return np.concatenate([lead_in, counts])


def labelled(
    instance: Instance, draws: JointDraws, series: Mapping[str, np.ndarray], covariates: dict[str, Floats]
) -> xr.Dataset:
    """`series` and `covariates` are (day, region), and may begin before day 1."""
    (days, regions), daily = next(iter(series.values())).shape, ("region", "date")
    lead_in, width = days - instance.days, len(str(regions))
    names = [f"region-{n + 1:0{width}}" for n in range(regions)] if regions > 1 else ["simulated"]
    states = np.pad(draws.states, ((lead_in, 0), (0, 0), (0, 0)), constant_values=np.nan)
    published = {
        **{name: (daily, values.T) for name, values in series.items()},
        "population": ("region", np.full(regions, int(instance.knowns["population"]))),
        **{name: (daily, values.T) for name, values in covariates.items()},
    }
    truth = {
        name: (daily, states[:, row].T)
        for row, name in enumerate(instance.variables)
        if name not in published
    }
    return xr.Dataset(
        {
            **published,
            **truth,
            "parameters": (("region", "parameter"), draws.parameters[instance.reported_rows].T),
        },
        coords={
            "region": names,
            "date": (instance.dates[0] + np.arange(-lead_in, instance.days, dtype="timedelta64[D]")).astype(
                "datetime64[ns]"
            ),
            "parameter": instance.parameter_names,
        },
        attrs={"start": str(instance.dates[0]), "published": list(published)},
    )
