"""What the file of a plain series has in the place of a region's counts.

That is its `observations`, and its model: a description as data, or else the `identity` of opaque code.
NumPy's `filters` cannot be replayed, so they are stored whole.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from smcss.backends.numpy.fingerprint import Fingerprint
from smcss.backends.numpy.problem import Problem
from smcss.fitting.checkpoints import Checkpoint
from smcss.fitting.request import FILTER
from smcss.fitting.series.binding import SeriesSource
from smcss.fitting.series.described import DescribedProblem
from smcss.fitting.series.identity import Identity, identify
from smcss.fitting.series.observations import PlainSeries
from smcss.inference.filters.batch import FilterBatch, Plan
from smcss.inference.filters.dynamics import States
from smcss.modelling.blueprint import Blueprint
from smcss.modelling.instance import Design
from smcss.store.netcdf import Group, Stored


def add_series(stored: Stored, source: SeriesSource, point: Checkpoint) -> None:
    (problem, series, blocks), about, groups = source, stored.about, stored.groups
    about.update(columns=series.columns, shapes=series.shapes, blocks=blocks)
    groups["observations"] = {"values": (("day", "column"), series.values)}
    if isinstance(filters := point.live, FilterBatch):
        about.update(
            states=list(filters.states), doubled_on=filters.plan.doubled_on, boosts=filters.plan.boosts
        )
        groups["filters"] = _group(
            filters.states, state_log_weights=filters.log_weights.T, log_likelihoods=filters.log_likelihoods.T
        )
    if isinstance(problem, DescribedProblem):
        about.update(
            model=problem.blueprint.model_dump(mode="json"),
            design=problem.design.model_dump(mode="json"),
            knowns=problem.knowns,
        )
        return
    known = identify(problem, series, point) if isinstance(problem, Problem) else problem
    about["code"] = {"name": known.name, "is_guided": known.is_guided, "is_timed": known.is_timed}
    groups["identity"] = _group(
        known.model.states,
        log_likelihoods=known.model.log_likelihoods,
        position=known.position,
        prior=known.prior,
    )


def unpack_series(stored: Stored, point: Checkpoint) -> tuple[SeriesSource, Checkpoint]:
    """The checkpoint gains any filters that were stored whole."""
    about, time = stored.about, "date" if "date" in stored.groups["results"] else "time"
    series = PlainSeries(
        stored.array("observations", "values", point.day, len(about["columns"]) or None),
        tuple(about["columns"]),
        pd.Index(stored.array("results", time, point.day)),
        tuple(map(tuple, about["shapes"])),
    )
    if "filters" in stored.groups:
        point = replace(point, live=_unpack_filters(stored, point))
    if "code" in about:
        return SeriesSource(_unpack_identity(stored), series, about["blocks"]), point
    only = () if about["sampler"]["method"] == FILTER else None
    problem = DescribedProblem(Blueprint(**about["model"]), Design(**about["design"]), about["knowns"], only)
    return SeriesSource(problem, series, about["blocks"]), point


def _unpack_filters(stored: Stored, point: Checkpoint) -> FilterBatch:
    about = stored.about
    log_weights = stored.array("filters", "state_log_weights", len(point.log_weights), None)
    return FilterBatch(
        day=point.day,
        parameters=point.recipe.parameters,
        states=_states(stored, "filters", log_weights.size),
        log_weights=log_weights.T,
        log_likelihoods=stored.array("filters", "log_likelihoods", *log_weights.shape).T,
        plan=Plan(point.recipe.state_particles, tuple(about["doubled_on"]), tuple(about["boosts"])),
    )


def _unpack_identity(stored: Stored) -> Identity:
    names = stored.array("results", "parameter", None).tolist()
    prior = stored.array("identity", "prior", len(names) + 1, None)
    log_likelihoods = stored.array("identity", "log_likelihoods", None)
    return Identity(
        **stored.about["code"],
        parameters=names,
        position=stored.array("identity", "position", None, prior.shape[1]),
        prior=prior,
        model=Fingerprint(_states(stored, "identity", len(log_likelihoods)), log_likelihoods),
    )


def _group(states: States, **arrays: np.ndarray) -> Group:
    """States are numbered, since a user's names might not suit NetCDF."""
    arrays |= {f"state_{number}": values for number, values in enumerate(states.values())}
    return {
        name: (tuple(f"{name}_axis_{axis}" for axis in range(values.ndim)), values)
        for name, values in arrays.items()
    }


def _states(stored: Stored, group: str, rows: int) -> States:
    states = {}
    for number, name in enumerate(stored.about["states"]):
        of_a_row = stored.groups[group][f"state_{number}"][1].shape[1:]
        states[name] = stored.array(group, f"state_{number}", rows, *of_a_row)
    return states
