"""A region's model behind the samplers' protocols, on its kernels."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from smcss.backends.compiled import filter_kernel, prior_density, sweep_kernel
from smcss.backends.compiled.filters import CompiledFilters, Recipe, or_impossible
from smcss.backends.compiled.joint_target import CompiledTarget
from smcss.backends.compiled.look_ahead import Tilts, slopes_towards
from smcss.backends.compiled.program import Program
from smcss.backends.compiled.schedule import DaySchedule
from smcss.backends.compiled.spread_terms import SpreadTerms
from smcss.inference.constants import constants
from smcss.inference.protocol import Floats, Integers, Paths, Waypoint
from smcss.inference.seeding import draw_keys
from smcss.inference.weights import pick, tempered
from smcss.kernels.compiling import Values
from smcss.kernels.lanes import WIDTH
from smcss.kernels.memory import scratch
from smcss.kernels.trajectory import NOISE_GRID
from smcss.modelling import plain
from smcss.modelling.equations import ARGUMENTS
from smcss.modelling.graph import Node
from smcss.modelling.instance import Instance
from smcss.modelling.past import Recent

_RECORDED_AT_ONCE = 500_000  # numbers, so that a record is still in the cache when it is read
_NO_PICKS = np.zeros(0, dtype=np.int64)


class RecordedDays(NamedTuple):
    """Some days of many paths. Past `variables`, all is empty unless it was asked for."""

    first_day: int
    variables: Floats  # (day, variable, path)
    growth_rate: Floats  # (day, 1 or 0, path)
    daily: Floats  # (day, series, argument, path), as in `plain.Day`
    fitted: Floats
    state: Floats  # (state, path), after the last of these days


class CompiledModel:
    """A `FilterModel`, a `LookingModel` and a `MarginalModel`; and, if it `is_smooth`, a `PathModel`."""

    def __init__(self, instance: Instance, like: "CompiledModel | None" = None) -> None:
        """It runs on the kernels of `like`, if that is given."""
        self.instance, self.days = instance, instance.days
        self._schedule = DaySchedule(instance, like._program if like else None)
        self._program: Program = self._schedule.program
        self._spreads = SpreadTerms(self._schedule)
        self.is_smooth, self.has_noise = self._program.is_smooth, bool(self._program.noise)
        #: Whether noise is drawn from a stand-in for its law, which the weights correct.
        self.weighs_noise = not self._program.noise_weight.is_number(0)
        self._noiseless: CompiledTarget | None = None

    def continues(self, other: "CompiledModel") -> bool:
        """Whether paths of `other` mean the same here, and can be moved."""
        return self.is_smooth and self._program.choices == other._program.choices

    def draw_prior(self, count: int, rng: np.random.Generator) -> Floats:
        return self.instance.prior.extend(np.empty((0, count)), self.instance.rows_before[0], rng)

    def start(self, parameters: Floats, state_particles: int, rng: np.random.Generator) -> CompiledFilters:
        return self.run(parameters, state_particles, draw_keys(rng, parameters.shape[1]), 0)

    def advance(self, filters: CompiledFilters, rng: np.random.Generator) -> CompiledFilters:
        day, recipe = filters.day + 1, filters.recipe
        if self.instance.rows_before[day] > len(recipe.parameters):
            parameters = self.instance.prior.extend(recipe.parameters, self.instance.rows_before[day], rng)
            recipe = replace(recipe, parameters=parameters)
        advanced = self._filter(recipe, day, filters.anchored, before=filters)[0]
        return replace(advanced, waypoint=filters.waypoint)

    def run(
        self,
        parameters: Floats,
        state_particles: int,
        keys: Integers,
        days: int,
        look_ahead: Floats | None = None,
    ) -> CompiledFilters:
        """Filters that keep no path, and have seen `days` days."""
        parameters, no_path = np.ascontiguousarray(parameters, float), self.no_noise(0, len(keys))
        return self.rebuild(Recipe(parameters, no_path, keys, int(state_particles), look_ahead), days)

    def learn_look_ahead(self, filters: CompiledFilters, picks: Integers) -> Floats:
        """From the path that ends at one state particle of each filter."""
        paths = self.trace(filters, np.arange(len(picks)), picks)
        earlier = self.rebuild(filters.recipe, 0)
        state, noisy = earlier.anchored, self._program.noisy
        tilts = Tilts(self._program, self.instance)
        table = np.zeros((filters.day, len(state) + len(self._program.noise)))
        for day, row in enumerate(table):
            noise = paths.noise[day : day + 1]
            if constants().look_ahead_slopes:
                row[noisy] = slopes_towards(state[noisy].T, earlier.noisy_states, tempered(earlier).T)
            if constants().look_ahead_tilts:
                row[len(state) :] = tilts.towards(noise[0], paths.parameters, day, state)
            state = self._sweep("replay", paths.parameters, day, day + 1, state, noise=noise)[0]
            earlier = self._filter(filters.recipe, day + 1, filters.anchored, before=earlier)[0]
        return table

    def rebuild(self, recipe: Recipe, day: int, known: Waypoint | None = None) -> CompiledFilters:
        """Replay filters up to `day`."""
        anchored = self.waypoint(Paths(recipe.parameters, recipe.retained), recipe.anchor, known).states
        is_kept = known is not None and known.day <= recipe.anchor
        return replace(self._filter(recipe, day, anchored)[0], waypoint=known if is_kept else None)

    def log_likelihood(self, parameters: Floats, state_particles: int, keys: Integers) -> Floats:
        return or_impossible(self.run(parameters, state_particles, keys, self.days).estimates[1])

    def trace(self, filters: CompiledFilters, chosen: Integers, picks: Integers) -> Paths:
        recipe, anchored = filters.recipe.take(chosen), filters.anchored.take(chosen, axis=1)
        is_copy = np.diff(chosen, prepend=-1) == 0
        recent = self._filter(recipe, filters.day, anchored, picks=np.array([picks, is_copy], np.int64))[1]
        return Paths(recipe.parameters, np.concatenate([recipe.retained[: recipe.anchor], recent]))

    def draw_paths(self, filters: CompiledFilters, rng: np.random.Generator) -> Paths:
        """One path from each filter."""
        return self.trace(filters, np.arange(len(filters.particles)), pick(tempered(filters), rng))

    def joint_target(
        self,
        paths: Paths,
        temperature: float,
        first_day: int,
        adapts: bool = True,
        *,
        known: Waypoint | None = None,
    ) -> CompiledTarget:
        start = self.waypoint(paths, first_day, known).states
        return CompiledTarget(self._schedule, self._spreads, paths, temperature, first_day, start, adapts)

    def condition(
        self, paths: Paths, state_particles: int, rng: np.random.Generator, known: Waypoint | None = None
    ) -> CompiledFilters:
        recipe = Recipe(*paths, draw_keys(rng, paths.parameters.shape[1]), state_particles)
        return self.rebuild(recipe, len(paths.noise), known)

    # Paths, and single particles that each have their own parameters.

    def no_noise(self, days: int, count: int) -> np.ndarray:
        return np.zeros((days, len(self._program.noise), count), self._program.noise_type)

    def state_after(self, paths: Paths, days: int) -> Floats:
        return self._sweep("replay", paths.parameters, 0, days, noise=paths.noise)[0]

    def waypoint(self, paths: Paths, day: int, known: Waypoint | None = None) -> Waypoint:
        if known is None or known.day > day:
            return Waypoint(day, self.state_after(paths, day))
        if known.day == day:
            return known
        noise = paths.noise[known.day :]
        return Waypoint(
            day, self._sweep("replay", paths.parameters, known.day, day, known.states, noise=noise)[0]
        )

    def log_density(self, paths: Paths) -> Floats:
        """Of the parameters and the data, given the noise, up to a constant that blends share."""
        potential = self._sweep(
            "replay", paths.parameters, 0, len(paths.noise), noise=paths.noise, weighs=True
        )[1]
        prior = self.instance.prior
        constant = sum(prior.laws[name].log_constant for name in prior.names[: len(paths.parameters)])
        return potential + prior_density.plain_log_prior(prior, paths.parameters) + constant

    def follow(self, paths: Paths, first_day: int = 0, whole: bool = False) -> Iterator[RecordedDays]:
        """The daily variables of paths, a few days at a time; if `whole`, with the rest of each record."""
        program, count, state = self._program, paths.parameters.shape[1], self.state_after(paths, first_day)
        rows = len(sweep_kernel.recorded(program) if whole else program.variables)
        at_once = max(_RECORDED_AT_ONCE // max(rows * count, 1), 1)
        for first in range(first_day, len(paths.noise), at_once):
            end = min(first + at_once, len(paths.noise))
            table = np.empty((end - first, rows, count))
            state = self._sweep(
                "record",
                paths.parameters,
                first,
                end,
                state,
                noise=paths.noise[first:],
                record=table,
                recorded_rows=rows,
            )[0]
            yield self._record(first, table, state)

    def own_draws(self, paths: Paths, day: int, state: Floats) -> dict[Node, Floats]:
        """The value of each draw in the description on this day, which begins in `state`.

        Stored noise only stands for those values, and may be guided by the day's data.
        """
        program = self._program
        noise = paths.noise[day].astype(float) * (NOISE_GRID if self.is_smooth else 1)
        given = dict(zip([*program.states, *program.noise], [*state, *noise], strict=True))
        values = program.draws_formula(plain.leaf_values(self.instance, paths.parameters, day, given))
        return dict(zip(program.draws, values, strict=True))

    def _record(self, first_day: int, table: Floats, state: Floats) -> RecordedDays:
        program, count = self._program, state.shape[1]
        cuts = accumulate(map(len, (program.variables, program.growth_rate, program.daily)), initial=0)
        variables, growth_rate, *arguments = (table[:, a:b] for a, b in pairwise([*cuts, None]))
        daily, fitted = (
            part.reshape(len(table), part.shape[1] // ARGUMENTS, ARGUMENTS, count) for part in arguments
        )
        return RecordedDays(first_day, variables, growth_rate, daily, fitted, state)

    def step_each(
        self, parameters: Floats, states: Floats | None, day: int, keys: Integers
    ) -> tuple[Floats, Floats]:
        """The states after `day`, counted from 0, and the log weights that it gives. None is the start."""
        return self._sweep("draw", parameters, day, day + 1, states, keys=keys, weighs=True)

    def watch_each(
        self, parameters: Floats, states: Floats | None, day: int, keys: Integers
    ) -> tuple[RecordedDays, Floats]:
        """`step_each`, with the day's record."""
        table = np.empty((1, len(sweep_kernel.recorded(self._program)), len(keys)))
        more: dict[str, int | np.ndarray] = {
            "keys": keys,
            "weighs": True,
            "record": table,
            "recorded_rows": table.shape[1],
        }
        states, log_weights = self._sweep("watch", parameters, day, day + 1, states, **more)
        return self._record(day, table, states), log_weights

    # Where there is a gradient, PMMH walks in the Hamiltonian move's coordinates along the noise-free path.

    def to_position(self, parameters: Floats) -> Floats:
        prior = self.instance.prior
        if not self._walks_in_growth_rates(len(parameters)):
            return prior.unconstrain(parameters)[prior.free[prior.free < len(parameters)]]
        target = self._target_without_noise(parameters)
        return target.position[target.moving]

    def from_position(self, position: Floats) -> tuple[Floats, Floats]:
        prior = self.instance.prior
        free, count = position.shape
        # The rows that exist are all those before the first free one that the position lacks.
        rows = int(prior.free[free]) if free < len(prior.free) else len(prior.names)
        if not self._walks_in_growth_rates(rows):
            whole = np.zeros((rows, count))
            whole[prior.free[:free]] = position
            parameters, log_jacobian = prior_density.plain_constrain(prior, whole)
            return parameters, log_jacobian + prior_density.plain_log_prior(prior, parameters)
        if self._noiseless is None or self._noiseless.position.shape[1] != count:
            self._noiseless = self._target_without_noise(
                prior.extend(np.empty((0, count)), rows, np.random.default_rng(0))
            )
        log_prior = self._noiseless.place(position)[0]
        return self._noiseless.paths().parameters.copy(), np.where(np.isnan(log_prior), -np.inf, log_prior)

    def _walks_in_growth_rates(self, rows: int) -> bool:
        return self._program.growth_coordinate is not None and rows == len(self.instance.rows)

    def _target_without_noise(self, parameters: Floats) -> CompiledTarget:
        paths = Paths(np.ascontiguousarray(parameters), self.no_noise(self.days, parameters.shape[1]))
        return self.joint_target(paths, 1.0, 0, adapts=False)

    def _check_noise(self, noise: np.ndarray, days: int, count: int) -> None:
        if noise.shape[1:] != (len(self._program.noise), count) or len(noise) < days:
            raise ValueError("the noise does not match the model")

    def _sweep(
        self,
        purpose: sweep_kernel.Purpose,
        parameters: Floats,
        first_day: int,
        days: int,
        state: Floats | None = None,
        **more: int | np.ndarray,
    ) -> tuple[Floats, Floats]:
        self._schedule.check(parameters, days)
        rows, count = parameters.shape
        if isinstance(noise := more.get("noise"), np.ndarray):
            self._check_noise(noise, days - first_day, count)
        if state is None and isinstance(self.instance, Recent):
            state = self.instance.first_states(parameters)
        after, potential = np.empty((len(self._program.states), count)), np.empty(count)
        if state is not None:
            after[:] = state
        arguments: Values = {
            "paths": count,
            "rows": rows,
            "first_day": first_day,
            "days": days,
            "is_begun": state is not None,
            "parameters": np.ascontiguousarray(parameters, float),
            "state": after,
            "log_potential": potential,
        }
        kernel = sweep_kernel.sweep_kernel(self._program, purpose)
        kernel(
            self._schedule.arguments | arguments | more,
            lambda: sweep_kernel.allocate(self._program, rows),
            count,
            days - first_day,
        )
        return after, potential

    def _filter(
        self,
        recipe: Recipe,
        days: int,
        anchored: Floats,
        before: CompiledFilters | None = None,
        picks: Integers = _NO_PICKS,
    ) -> tuple[CompiledFilters, np.ndarray]:
        """The filters after `days` days, and the noise since the anchor of the state particles in `picks`."""
        program = self._program
        rows, count = recipe.parameters.shape
        vectors = -(-recipe.state_particles // WIDTH)
        first_day = recipe.anchor if before is None else before.day
        self._schedule.check(recipe.parameters, days)
        self._check_noise(recipe.retained, 0, count)
        if len(recipe.keys) != count or vectors < 1 or days < first_day:
            raise ValueError("the filters do not match their parameters")
        if not program.noise:
            return self._only_path(recipe, days, anchored, before), self.no_noise(days - first_day, count)
        fields = filter_kernel.FIRST_STATE + len(program.noisy)
        after = scratch(count * fields * vectors).reshape(count, fields, vectors * WIDTH)
        estimates = np.empty((2, count))
        picked = np.zeros((len(program.states) + len(program.variables), count))
        traced = self.no_noise(days - first_day if len(picks) else 0, count)
        arguments: Values = {
            "filters": count,
            "rows": rows,
            "count": recipe.state_particles,
            "first_day": first_day,
            "days": days,
            "parameters": recipe.parameters,
            "keys": recipe.keys,
            "after": after,
            "carried": anchored if before is None else before.picked_state,
            "before": after if before is None else before.particles,
            "is_begun": before is not None,
            "look_ahead": self._look_ahead(recipe, first_day, days),
            "retained": recipe.retained[first_day:],
            "retained_days": max(len(recipe.retained) - first_day, 0),
            "traces": len(picks) > 0,
            "picks": picks,
            "traced": traced,
            "estimates": estimates,
            "picked": picked,
        }

        def allocate() -> dict[str, np.ndarray]:
            return filter_kernel.allocate(program, rows, vectors, days - first_day, len(picks) > 0)

        cost = (days - first_day) * vectors * WIDTH * (1 + len(program.noise))
        kernel = filter_kernel.filter_kernel(program, recipe.look_ahead is not None)
        kernel(self._schedule.arguments | arguments, allocate, count, cost)
        return CompiledFilters(recipe, days, after, anchored, estimates, picked), traced

    def _look_ahead(self, recipe: Recipe, first_day: int, days: int) -> Floats:
        if recipe.look_ahead is None:
            return np.zeros(0)
        table = np.zeros((days - first_day, len(self._program.states) + len(self._program.noise)))
        if recipe.look_ahead.shape[1:] != table.shape[1:] or len(recipe.retained):
            raise ValueError("the look-ahead does not match the filters")
        learned = recipe.look_ahead[first_day:days]
        table[: len(learned)] = learned
        return table

    def _only_path(
        self, recipe: Recipe, days: int, anchored: Floats, before: CompiledFilters | None
    ) -> CompiledFilters:
        """Without noise, state particles would be alike. So a filter is one path, and lanes are filters."""
        count, rows = len(recipe.keys), len(self._program.variables)
        day, state = (recipe.anchor, anchored) if before is None else (before.day, before.picked_state)
        logs, variables = np.zeros((2, count)), np.zeros((1, rows, count))
        logs[0] = 0.0 if before is None else before.estimates[1]
        options: dict[str, int | np.ndarray] = {"noise": self.no_noise(days, count), "weighs": True}
        if day < days - 1:
            state, logs[0] = self._sweep("replay", recipe.parameters, day, days - 1, state, **options)
        if day < days:
            state, logs[1] = self._sweep(
                "record",
                recipe.parameters,
                days - 1,
                days,
                state,
                record=variables,
                recorded_rows=rows,
                **options,
            )
        logs = np.maximum(logs, filter_kernel.IMPOSSIBLE)
        return CompiledFilters(
            recipe, days, logs.T[:, :, None], anchored, logs.cumsum(axis=0), np.vstack([state, variables[0]])
        )
