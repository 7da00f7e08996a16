"""The joint posterior of parameters and noise, in the coordinates that the sampler moves in."""

import math

import numpy as np

from smcss.backends.compiled import funnel_kernel, joint_kernel, past_kernel, prior_density
from smcss.backends.compiled.centring import CentredNoise
from smcss.backends.compiled.fluctuation import SharedNoise
from smcss.backends.compiled.funnel import Funnel
from smcss.backends.compiled.joint_kernel import (
    ACCEPTANCE,
    DIFFERENTIATE,
    INVERT,
    LOG_DENSITY,
    LOG_PRIOR,
    PLACE,
    READY,
)
from smcss.backends.compiled.scale_pair import ScalePair
from smcss.backends.compiled.schedule import DaySchedule
from smcss.backends.compiled.spread_terms import SpreadTerms
from smcss.inference.constants import constants
from smcss.inference.prior import Prior
from smcss.inference.protocol import Floats, Paths, TrajectoryPlan
from smcss.kernels.compiling import Values
from smcss.kernels.lanes import WIDTH
from smcss.kernels.memory import scratch
from smcss.kernels.trajectory import NOISE_GRID, tiled
from smcss.modelling.past import Recent

_STAY = TrajectoryPlan(np.zeros((0, 0)), step_size=0.0, steps=1, repeats=0, key=0)


class CompiledTarget:
    """A `JointTarget` over the days from `first_day`. `start` has the states as that day begins.

    Unless it `adapts`, it leaves out the coordinates that depend on the cloud, and the noise's.
    """

    def __init__(
        self,
        schedule: DaySchedule,
        spreads: SpreadTerms,
        paths: Paths,
        temperature: float,
        first_day: int,
        start: Floats,
        adapts: bool,
    ) -> None:
        instance, self._program = schedule.instance, schedule.program
        prior, days = instance.prior, len(paths.noise)
        rows, count = paths.parameters.shape
        schedule.check(paths.parameters, days)
        first_row = instance.rows_before[first_day] if first_day else 0
        self.moving = prior.free[(prior.free >= first_row) & (prior.free < rows)]
        self.position = prior.unconstrain(paths.parameters)
        held_states = self._program.live if first_day else []
        held_rows = prior.free[prior.free < first_row]
        self.held = np.vstack([self.position[held_rows], np.arcsinh(start[held_states])])
        self._paths, self._days = Paths(paths.parameters.copy(), paths.noise.copy()), days - first_day
        #: The noise that moves, in the trajectories' coordinates and in units of its grid.
        self.noise = self._paths.noise[first_day:]
        self._outcome = np.zeros((3, count))
        self._centred = CentredNoise(instance, self._program.centrings, first_day, days if adapts else 0)
        self._centred.to_positions(self._paths.noise, paths.parameters)
        is_growth_row = schedule.growth_rows()
        growth_rows = self.moving[is_growth_row[self.moving] > 0]
        self._shared = SharedNoise(
            instance, self._program.fluctuation if adapts else None, growth_rows, first_day, days
        )

        # No coefficient enters early enough to make up for the first days' fluctuation, so data pin it down.
        tuned, terms = constants(), np.arange(self.noise[..., 0].size).reshape(self.noise.shape[:2])
        dense_days = min(tuned.dense_noise_days, count // tuned.particles_per_dense_day)
        self._dense_terms = self._shared.terms_of(terms[:dense_days])
        rotating = np.setdiff1d(terms, self._dense_terms)
        self.noise_count = len(self._dense_terms)
        self.static_count = int(np.sum(self.moving < instance.rows_before[0]))
        self._dense_rows = np.append(rows + self._dense_terms, self.moving).astype(np.int64)
        blocks, size = math.ceil(count / WIDTH), rows + terms.size
        self._slopes = scratch(blocks * size, np.float32).reshape(blocks, size, WIDTH)
        self._has_slopes = False

        entries = first_day + np.flatnonzero(np.diff(instance.rows_before[first_day : days + 1]))
        stretches = np.union1d(entries, np.arange(first_day, days, joint_kernel.LONGEST_STRETCH))
        powers = (np.arange(days) >= first_day).astype(np.float64)
        powers[-1] = temperature
        undone = instance.past.priors if isinstance(instance, Recent) and not first_day else {}
        self._arguments: Values = {
            **schedule.arguments,
            **schedule.averaged_weights(days),
            **(schedule.data(self._centred.columns) if self._program.centrings else {}),
            **prior_density.arguments(prior, undone),
            **past_kernel.arguments(instance, first_day, self._program.live),
            **funnel_kernel.arguments(Funnel()),
            **self._shared.arguments(shares=False),
            **ScalePair().arguments,
            **spreads.arguments(paths.parameters, powers),
            "particles": count,
            "first_day": first_day,
            "days": days,
            "first_row": first_row,
            "rows": rows,
            "noise_terms": self._days * len(self._program.noise),
            "rotating": rotating,
            "rotating_count": len(rotating),
            "temperature": temperature,
            "stretches": np.append(stretches, days).astype(np.int64),
            "stretch_count": len(stretches),
            "rows_before": instance.rows_before.astype(np.int64),
            "is_growth_row": is_growth_row,
            "intercept_row": instance.rows.get(f"{instance.blueprint.transmission}_intercept", 0),
            "moving": self._dense_rows,
            "moving_count": len(self._dense_rows),
            "position": self.position,
            "slopes": self._slopes,
            "parameters": self._paths.parameters,
            "noise": self.noise,
            "start": start,
            "outcome": self._outcome,
        }
        self._run(_STAY, INVERT)
        if adapts:
            self._adapt(prior, paths)

    def _adapt(self, prior: Prior, paths: Paths) -> None:
        pair = self._shared.scale_pair(paths.parameters, self.moving)
        pair.shift(self.position)
        funnel = Funnel.of(prior, self._shared.as_one_walk(paths, pair), self.position, self.moving)
        self._outcome[LOG_DENSITY] += funnel.narrow(self.position)
        self._arguments |= funnel_kernel.arguments(funnel)
        if self._shared.acts:
            self._shared.to_positions(self._paths.noise, paths.parameters)
            self._arguments |= self._shared.arguments(shares=True) | pair.arguments
            self._run(_STAY, PLACE)

    def coordinates(self) -> Floats:
        noise = self.noise.reshape(-1, self.position.shape[1])[self._dense_terms]
        return np.vstack([noise * NOISE_GRID, self.position[self.moving]])

    def move(self, plan: TrajectoryPlan) -> float:
        if plan.factor.shape[-1] != len(self._dense_rows):
            raise ValueError("the metric does not match the coordinates")
        self._run(plan, READY if self._has_slopes else DIFFERENTIATE)
        return float(self._outcome[ACCEPTANCE].mean())

    def slopes(self) -> Floats:
        if not self._has_slopes:
            self._run(_STAY, DIFFERENTIATE)
        slopes = np.hstack(list(self._slopes[:, self._dense_rows]))[:, : self.position.shape[1]].astype(float)
        slopes[: self.noise_count] -= self.coordinates()[: self.noise_count]
        return slopes

    def place(self, position: Floats) -> tuple[Floats, Floats]:
        """Put the moving rows here. Returns the position's log prior and log density, up to constants."""
        self.position[self.moving] = position
        self._run(_STAY, PLACE)
        noise = self.noise * NOISE_GRID
        log_noise_prior = -0.5 * np.square(noise).sum(axis=(0, 1))
        return self._outcome[LOG_PRIOR].copy(), self._outcome[LOG_DENSITY] + log_noise_prior

    def gradient(self) -> tuple[Floats, Floats]:
        """The first particle's gradient in its moving rows and its noise, as trajectories see it."""
        self._run(_STAY, DIFFERENTIATE)
        rows, noise = len(self.position), self.noise[..., 0].ravel() * NOISE_GRID
        gradient = self._slopes[0, :, 0]
        return gradient[self.moving].astype(float), gradient[rows:] - noise

    def paths(self) -> Paths:
        theta, positions = self._paths
        return Paths(theta, self._shared.to_noise(self._centred.to_noise(positions, theta), theta))

    def _run(self, plan: TrajectoryPlan, task: int) -> None:
        (rows, count), kernel = self.position.shape, joint_kernel.joint_kernel(self._program)
        cost = (self._days + rows) * (2 + (plan.steps + 2) * plan.repeats)
        kernel(
            self._arguments | _task_arguments(plan, task),
            lambda: joint_kernel.allocate(self._program, rows, self._days),
            count,
            cost,
        )
        self._has_slopes = task == DIFFERENTIATE or plan.repeats > 0


def _task_arguments(plan: TrajectoryPlan, task: int) -> Values:
    factors = np.array(plan.factor, ndmin=3)
    return {
        "task": task,
        "factor": tiled(factors),
        "factor_transposed": tiled(factors.swapaxes(1, 2)),
        **{name: getattr(plan, name) for name in ("step_size", "steps", "repeats", "key", "fold_size")},
    }
