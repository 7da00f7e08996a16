"""The particle filter, plain (Gordon, Salmond and Smith, 1993) or conditional on a path.

What the state particles of a filter share, with the states that no noise reaches, is worked out for a block
of parameter values at once; then each value's filter runs with its state particles in the lanes. The same
kernel thus serves many small filters and one large one. A second kernel follows a look-ahead (see that
module), so that other filters pay nothing.
"""

import functools
from collections.abc import Iterator

import numpy as np

from smcss.backends.compiled import schedule
from smcss.backends.compiled.emitter import Place, copy_table, places
from smcss.backends.compiled.emitting import KernelInputs, laid_out, log_potential
from smcss.backends.compiled.fresh_noise import draw_noise, from_stored, stored_noise, to_stored
from smcss.backends.compiled.program import LARGEST_KEPT, Layout, Program, is_ahead, reached_by_noise
from smcss.kernels.compiling import Arguments, Kernel, Signature
from smcss.kernels.control import Mutable, each, loop, when
from smcss.kernels.elementary import log
from smcss.kernels.lanes import (
    DOUBLE,
    DOUBLES,
    INTEGER,
    WIDTH,
    Operand,
    Value,
    convert,
    first_lane,
    lane_numbers,
    maximum,
    minimum,
    where,
)
from smcss.kernels.memory import ColumnBlock, LaneTable, copy_rows, indexer, local_table, scratch
from smcss.kernels.resampling import accumulate, choose_ancestors, ranks_below, weigh
from smcss.kernels.streams import subkey, uniform
from smcss.modelling.graph import STEP, Node, ordered

# A state particle's fields are these two, and then its noisy states.
LOG_WEIGHT, LOG_LIKELIHOOD, FIRST_STATE = range(3)
IMPOSSIBLE = -1e100  # Finite, so that a filter that has lost all its particles still runs.
_UNUSED = -1e200  # the log weight of the lanes that pad a filter
_LARGEST_TWIST = 1e6  # Beyond it, adding a look-ahead and taking it away again would lose the weight.

_TABLES = ("theta", "statics", "shared", "weights", "taken", "noise", "ancestors", "entering", "shown")


def _signature(program: Program) -> Signature:
    return {
        **schedule.SIGNATURE,
        **dict.fromkeys(
            ("filters", "rows", "count", "first_day", "days", "is_begun", "retained_days", "traces"), int
        ),
        "parameters": np.float64,
        "look_ahead": np.float64,  # (day, state and then noise term), from `first_day`: slopes and tilts
        "keys": np.int64,
        "carried": np.float64,  # (state, filter) to start from. If it `is_begun`, `before` has noisy ones
        "before": [np.float64],  # (filter, field, vector)
        "after": [np.float64],
        "retained": program.noise_type,  # (day, term, filter): particle 0's noise, from `first_day`
        # (2, filter): the state particle whose noise goes into `traced`; and 1 for a copy of the last
        "picks": np.int64,
        "traced": program.noise_type,
        "estimates": np.float64,  # (2, filter): the log likelihood before the last day, and after it
        "picked": np.float64,  # (state and then variable, filter), of one particle drawn from each
        **{name: [np.float64] for name in _TABLES},
    }


def allocate(program: Program, rows: int, vectors: int, days: int, traces: bool) -> dict[str, np.ndarray]:
    """One thread's `_TABLES`. Tracing a path back needs every day's noise and ancestors."""
    history, terms = max(days, 1) if traces else 1, len(program.noise)
    return {
        "theta": scratch(rows),
        "statics": scratch(program.statics.size),
        "shared": scratch(days * _shared(program).size),
        "weights": scratch(vectors),
        "taken": scratch(vectors),
        "noise": scratch(history * terms * vectors),
        "ancestors": scratch(history * vectors),
        "entering": scratch(len(program.noisy) * vectors),
        "shown": scratch(len(program.noisy) + terms),
    }


@functools.lru_cache(maxsize=32)
def _shared(program: Program) -> Layout:
    """What changes by day and by filter, but not among a filter's particles."""
    outputs = [
        *program.states,
        *(program.following[place] for place in program.noisy),
        *program.first_terms,
        *program.log_failures.values(),
        program.noise_weight,
        *(node for guide in program.exact.values() for node in guide.nodes),
        *(term.whole for term in program.terms),
    ]
    own = reached_by_noise(outputs, (program.states[place] for place in program.noisy))

    def is_shared(node: Node) -> bool:
        return node not in own and not node.varies & STEP and node.size <= LARGEST_KEPT

    needed = ordered(outputs, lambda node: is_shared(node) or is_ahead(node))
    return Layout(node for node in needed if is_shared(node) and not is_ahead(node))


@functools.lru_cache(maxsize=32)
def filter_kernel(program: Program, looks_ahead: bool) -> Kernel:
    def write(a: Arguments, start: Value, stop: Value) -> None:
        _Writer(program, a, looks_ahead).blocks(start, stop)

    return Kernel(f"filter {looks_ahead} {program.identity}", _signature(program), write)


class _Writer:
    def __init__(self, program: Program, a: Arguments, looks_ahead: bool) -> None:
        self.looks_ahead = looks_ahead
        self.program, self.a, self.inputs = program, a, KernelInputs(program, a, a.theta, a.statics)
        self.vectors = (a.count + (WIDTH - 1)) // WIDTH
        self.noisy, self.terms, self.shared = program.noisy, len(program.noise), _shared(program)
        self.states = len(program.states)
        self.certain = sorted(set(range(self.states)) - set(self.noisy))

    def blocks(self, start: Value, stop: Value) -> None:
        a = self.a
        for first in loop(start, stop, WIDTH):
            copy_rows(ColumnBlock(a.parameters, a.filters, first), a.theta, 0, a.rows)
            self.inputs.fill_statics()
            certain = self._share(first)
            for index in loop(first, minimum(first + WIDTH, stop)):
                is_copy = Mutable(0, INTEGER)
                with when((a.traces > 0) & (index > first)):
                    is_copy.value = a.picks[a.filters + index]
                with when(is_copy.value.equals(0)):
                    self._run(index, index - first)
                with when(a.traces > 0):
                    self._trace_back(index)
            with when(a.traces.equals(0)):
                self._show(first, certain)

    def _share(self, first: Value) -> LaneTable:
        """Fill in `shared`. Returns the states that no noise reaches, after the last day."""
        a, program, carried = self.a, self.program, ColumnBlock(self.a.carried, self.a.filters, first)
        certain, place_of = local_table(len(self.certain), DOUBLES), indexer(self.certain)
        copy_table(lambda row: carried[place_of(row)], certain.__setitem__, len(self.certain))
        for day in loop(a.first_day, a.days):
            emit = self.inputs.on(day, places(self._states(self.certain), certain.__getitem__))
            emit.write(list(self.shared), self._shared_on(day).__setitem__)
            emit.replace([program.following[place] for place in self.certain], certain.__setitem__)
        return certain

    def _states(self, chosen: list[int]) -> list[Node]:
        return [self.program.states[place] for place in chosen]

    def _shared_on(self, day: Value) -> LaneTable:
        return self.a.shared.after((day - self.a.first_day) * self.shared.size)

    def _run(self, index: Value, lane: Value) -> None:
        a, size = self.a, (FIRST_STATE + len(self.noisy)) * self.vectors
        particles = a.after.after(index * size)
        with when(a.is_begun > 0):
            copy_rows(a.before.after(index * size), particles, 0, size)
        with when(a.is_begun.equals(0)):
            self._begin(particles, index)
        estimate = Mutable(0.0, DOUBLES)
        for day in loop(a.first_day, a.days):
            key, kept = subkey(a.keys[index], day), (day - a.first_day) * a.traces
            is_conditional = day - a.first_day < a.retained_days
            self._take_in(particles)
            self._twist(particles, day, 1.0)
            top, mass = self._resample(particles, is_conditional, subkey(key, -1), kept)
            self._twist(particles, day, -1.0)
            with when(day.equals(a.days - 1)):
                estimate.value = top + log(mass)
                copy_rows(self._field(particles, FIRST_STATE), a.entering, 0, len(self.noisy) * self.vectors)
            for vector in loop(0, self.vectors):
                self._step(particles, index, lane, day, vector, subkey(key, vector), kept)
        if self.looks_ahead:  # It has changed the weights' sum since they were resampled.
            top, mass, _ = weigh(self._field(particles, LOG_WEIGHT), self.vectors, a.weights)
            estimate.value = top + log(mass)
        with when(a.traces.equals(0)):
            self._finish(particles, index, lane, estimate.value)

    def _field(self, particles: LaneTable, field: Operand) -> LaneTable:
        return particles.after(field * self.vectors)

    def _even_weights(self, particles: LaneTable, log_total: Value) -> None:
        each = log_total - log(convert(self.a.count, DOUBLES))
        for vector in loop(0, self.vectors):
            is_used = lane_numbers() < convert(self.a.count - vector * WIDTH, DOUBLE)
            self._field(particles, LOG_WEIGHT)[vector] = where(is_used, each, _UNUSED)

    def _begin(self, particles: LaneTable, index: Value) -> None:
        a = self.a
        self._even_weights(particles, convert(0.0, DOUBLES))
        self._field(particles, LOG_LIKELIHOOD).clear(0, self.vectors)
        for field, place in self._noisy_fields():
            for vector in loop(0, self.vectors):
                self._field(particles, field)[vector] = a.carried[place * a.filters + index]

    def _noisy_fields(self) -> Iterator[tuple[Operand, Operand]]:
        """Each with its place among the states."""
        for number in each(len(self.noisy), 1):
            yield FIRST_STATE + number, indexer(self.noisy)(number)

    def _take_in(self, particles: LaneTable) -> None:
        """The day before's likelihood."""
        for vector in loop(0, self.vectors):
            self._field(particles, LOG_WEIGHT)[vector] += self._field(particles, LOG_LIKELIHOOD)[vector]

    def _ahead(self, day: Value, place: Operand) -> Value:
        return self.a.look_ahead[(day - self.a.first_day) * (self.states + self.terms) + place]

    def _twist(self, particles: LaneTable, day: Value, sign: float) -> None:
        """Add the slopes' part to the log weights, for resampling to go by; or take it away again."""
        if not self.looks_ahead:
            return
        for vector in loop(0, self.vectors):
            twist = Mutable(0.0, DOUBLES)
            for field, place in self._noisy_fields():
                with when(~self._ahead(day, place).equals(0.0)):
                    twist.value += self._ahead(day, place) * self._field(particles, field)[vector]
            is_tame = (twist.value < _LARGEST_TWIST) & (twist.value > -_LARGEST_TWIST)
            self._field(particles, LOG_WEIGHT)[vector] += where(is_tame, sign * twist.value, 0.0)

    def _resample(
        self, particles: LaneTable, is_conditional: Value, key: Value, kept: Value
    ) -> tuple[Value, Value]:
        """If the weights are uneven. Returns as `weigh` does."""
        a, vectors, log_weights = self.a, self.vectors, self._field(particles, LOG_WEIGHT)
        top, mass, squares = weigh(log_weights, vectors, a.weights)
        ancestors = a.ancestors.after(kept * vectors)
        ancestors.flat[0] = -1.0
        with when(first_lane(2.0 * mass * mass) < first_lane(squares) * a.count):
            choose_ancestors(a.weights, a.count, is_conditional, key, ancestors)
            for state in loop(0, len(self.noisy)):
                field = self._field(particles, FIRST_STATE + state)
                for vector in loop(0, vectors):
                    a.taken[vector] = field.flat.take(ancestors[vector])
                copy_rows(a.taken, field, 0, vectors)
            self._even_weights(particles, top + log(mass))
        return top, mass

    def _step(
        self,
        particles: LaneTable,
        index: Value,
        lane: Value,
        day: Value,
        vector: Value,
        key: Value,
        kept: Value,
    ) -> None:
        a, program, step = self.a, self.program, day - self.a.first_day

        def store(number: Operand, value: Value) -> None:
            self._field(particles, FIRST_STATE + number)[vector] = value

        # A particle's fields lie far apart, and would crowd each other out of the cache.
        states, shared = local_table(len(self.noisy), DOUBLES), self._shared_on(day)
        copy_table(
            lambda number: self._field(particles, FIRST_STATE + number)[vector],
            states.__setitem__,
            len(self.noisy),
        )
        given = places(self._states(self.noisy), states.__getitem__)
        given |= laid_out(program.statics, lambda row: a.statics.item(row, lane))
        emit = self.inputs.on(day, given | laid_out(self.shared, lambda row: shared.item(row, lane)))

        def adjust(term: Operand, drawn: Value) -> Value:
            noise = Mutable(drawn)
            with when((step < a.retained_days) & vector.equals(0)):
                retained = from_stored(
                    program, a.retained[(step * self.terms + term) * a.filters + index], DOUBLE
                )
                noise.value = where(lane_numbers() < 1.0, retained, drawn)
            a.noise[(kept * self.terms + term) * self.vectors + vector] = noise.value
            return noise.value

        if self.looks_ahead:
            log_ratio = draw_noise(
                program, emit, key, adjust, lambda term: self._ahead(day, self.states + term)
            )
            self._field(particles, LOG_WEIGHT)[vector] += log_ratio
        else:
            draw_noise(program, emit, key, adjust)
        emit.write([program.following[place] for place in self.noisy], store)
        self._field(particles, LOG_LIKELIHOOD)[vector] = maximum(
            log_potential(self.inputs, emit, day), IMPOSSIBLE
        )

    def _finish(self, particles: LaneTable, index: Value, lane: Value, estimate_before: Value) -> None:
        """Write the estimates, and put aside how one particle, drawn by its weight, began the last day."""
        a = self.a
        for vector in loop(0, self.vectors):
            a.taken[vector] = (
                self._field(particles, LOG_WEIGHT)[vector] + self._field(particles, LOG_LIKELIHOOD)[vector]
            )
        top, mass, _ = weigh(a.taken, self.vectors, a.weights)
        a.estimates[index] = first_lane(estimate_before)
        a.estimates[a.filters + index] = first_lane(top + log(mass))
        with when(a.days > a.first_day):
            target = accumulate(a.weights, a.count) * uniform(subkey(a.keys[index], -1), a.days)
            pick = convert(first_lane(ranks_below(a.weights, a.count, target)), INTEGER)
            noise = a.noise.after((a.days - 1 - a.first_day) * a.traces * self.terms * self.vectors)
            for table, first, rows in (
                (a.entering, 0, len(self.noisy)),
                (noise, len(self.noisy), self.terms),
            ):
                for row in loop(0, rows):
                    a.shown.flat[(first + row) * WIDTH + lane] = table.item(row * self.vectors, pick)

    def _show(self, first: Value, certain: LaneTable) -> None:
        a, program, picked = self.a, self.program, ColumnBlock(self.a.picked, self.a.filters, first)
        with when(a.days.equals(a.first_day)):
            copy_rows(ColumnBlock(a.carried, a.filters, first), picked, 0, self.states)
        with when(a.days > a.first_day):
            shared = self._shared_on(a.days - 1).__getitem__
            given = {state: Place(shared, self.shared[state]) for state in self._states(self.certain)}
            given |= places(self._states(self.noisy), a.shown.__getitem__)
            given |= stored_noise(program, a.shown.after(len(self.noisy)).__getitem__)
            rows = self.states + len(program.variables)
            outputs, place_of = local_table(rows, DOUBLES), indexer(self.certain)
            self.inputs.on(a.days - 1, given).write(
                [*(program.following[place] for place in self.noisy), *program.variables],
                outputs.__setitem__,
                [*self.noisy, *range(self.states, rows)],
            )
            # The next day starts from the very numbers that a replay has, however each would round.
            for row in each(len(self.certain)):
                outputs[place_of(row)] = certain[row]
            copy_rows(outputs, picked, 0, rows)

    def _trace_back(self, index: Value) -> None:
        a, particle = self.a, Mutable(self.a.picks[index])
        for step in loop(a.days - a.first_day - 1, -1, -1):
            for term in loop(step * self.terms, (step + 1) * self.terms):
                noise = a.noise.item(term * self.vectors, particle.value)
                a.traced[term * a.filters + index] = to_stored(self.program, noise)
            ancestors = a.ancestors.after(step * self.vectors).flat
            with when(ancestors[0] >= 0.0):
                particle.value = ancestors[particle.value]
