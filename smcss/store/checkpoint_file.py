"""The sampler's particles in a fit's file.

The group `checkpoint` has those that an update goes on from. If the results were taken after one more move,
the group `last_move` has the particles that it left, so that no later release has to make it again.
"""

from dataclasses import asdict, fields, replace

import numpy as np

from smcss.backends.compiled.filters import Recipe
from smcss.fitting.bound.compiled import CompiledBound
from smcss.fitting.bound.protocol import BoundModel
from smcss.fitting.checkpoints import Checkpoint
from smcss.fitting.result import FitState
from smcss.inference.protocol import Floats, Integers, Tuning
from smcss.store.netcdf import Group, Stored

_CHECKPOINT, _LAST_MOVE = "checkpoint", "last_move"


def add_particles(stored: Stored, state: FitState) -> None:
    point, bound, draws = state.track.checkpoint, state.bound, state.estimates.draws
    stored.about[_CHECKPOINT] = {
        "state_particles": point.recipe.state_particles,
        "log_evidence": point.log_evidence,
        "tuning": asdict(point.tuning),
    }
    stored.groups[_CHECKPOINT] = _pack_recipe(point.recipe, bound, draws) | {
        "log_weights": (("particle",), point.log_weights),
        "fingerprint": (("figure", "filter"), point.fingerprint),
    }
    if (moved := state.last_move) is not None:
        stored.groups[_LAST_MOVE] = _pack_recipe(moved, bound, draws)


def unpack_checkpoint(stored: Stored) -> Checkpoint:
    """It lacks the parameters that are among the draws, until `with_all_particles`."""
    about, tuned = stored.about[_CHECKPOINT], {field.name for field in fields(Tuning)}
    return Checkpoint(
        day=len(stored.array("days", "undefined", None)),
        recipe=_unpack_recipe(stored, _CHECKPOINT),
        log_weights=stored.array(_CHECKPOINT, "log_weights", None),
        log_evidence=about["log_evidence"],
        tuning=Tuning(**{name: value for name, value in about["tuning"].items() if name in tuned}),
        fingerprint=stored.array(_CHECKPOINT, "fingerprint", None, None),
    )


def with_all_particles(stored: Stored, point: Checkpoint, bound: BoundModel, draws: Floats) -> Checkpoint:
    return replace(point, recipe=_with_draws(stored, _CHECKPOINT, point.recipe, bound, draws))


def unpack_last_move(stored: Stored, bound: BoundModel, draws: Floats) -> Recipe | None:
    if _LAST_MOVE not in stored.groups:
        return None
    return _with_draws(stored, _LAST_MOVE, _unpack_recipe(stored, _LAST_MOVE), bound, draws)


def _pack_recipe(recipe: Recipe, bound: BoundModel, draws: Floats) -> Group:
    group: Group = {
        "parameters": (("row", "particle"), recipe.parameters),
        "noise": (("day", "term", "particle"), recipe.retained),
        "keys": (("particle",), recipe.keys),
    }
    if recipe.look_ahead is not None:
        group["look_ahead"] = (("led_day", "state_or_term"), recipe.look_ahead)
    # A fit of format 1 has other rows than its model.
    if isinstance(bound, CompiledBound) and len(recipe.parameters) == len(bound.recent.rows) > 0:
        group |= _beside_draws(recipe.parameters, *_drawn_rows(bound, draws))
    return group


def _unpack_recipe(stored: Stored, name: str) -> Recipe:
    group, count = stored.groups[name], len(stored.array(_CHECKPOINT, "log_weights", None))
    return Recipe(
        stored.array(name, "parameters", None, None if "columns" in group else count),
        stored.array(name, "noise", None, None, count),
        stored.array(name, "keys", count),
        stored.about[_CHECKPOINT]["state_particles"],
        stored.array(name, "look_ahead", None, None) if "look_ahead" in group else None,
    )


def _drawn_rows(bound: CompiledBound, draws: Floats) -> tuple[Integers, Floats]:
    """The sampler's rows that are reported, which is all but a fitted law's own; and their (row, draw).

    They are in the sampler's order, in which every format stores the particles that are not among the draws.
    """
    rows = bound.reported(np.arange(len(bound.recent.rows), dtype=float))
    drawn = np.flatnonzero(~np.isnan(rows))  # A coefficient that is forgotten has no row.
    drawn = drawn[np.argsort(rows[drawn])]
    return rows[drawn].astype(np.int64), draws.reshape(len(draws), -1)[drawn]


def _beside_draws(parameters: Floats, rows: Integers, draws: Floats) -> Group:
    """Most particles are among the draws. The others are stored, and each one's column among both."""
    drawn = parameters[rows]
    places = {column.tobytes(): place for place, column in enumerate(draws.T.copy())}
    columns = np.array([places.get(column.tobytes(), -1) for column in drawn.T.copy()], np.int64)
    is_other = columns < 0
    columns[is_other] = draws.shape[1] + np.arange(is_other.sum())
    group: Group = {"parameters": (("row", "other"), drawn[:, is_other]), "columns": (("particle",), columns)}
    if len(rows) < len(parameters):
        group["unreported"] = (("unreported_row", "particle"), np.delete(parameters, rows, axis=0))
    return group


def _with_draws(stored: Stored, name: str, recipe: Recipe, bound: BoundModel, draws: Floats) -> Recipe:
    """The inverse of `_beside_draws`."""
    if "columns" not in stored.groups[name] or not isinstance(bound, CompiledBound):
        return recipe
    rows, drawn = _drawn_rows(bound, draws)
    parameters = np.empty((len(bound.recent.rows), len(recipe.keys)))
    columns = stored.array(name, "columns", len(recipe.keys))
    parameters[rows] = np.hstack([drawn, recipe.parameters])[:, columns]
    if len(unreported := np.delete(np.arange(len(parameters)), rows)):
        parameters[unreported] = stored.array(name, "unreported", len(unreported), len(columns))
    return replace(recipe, parameters=parameters)
