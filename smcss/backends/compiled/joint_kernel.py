"""Trajectories on the joint density of parameters and noise: in double precision, its gradient in single.

The lanes are parameter particles. Days are taken in *stretches*, which end before any day on which a
parameter enters. Going forward, the states and the costly values go onto a tape; going back, the rest is
worked out again from those. A `bar` is an adjoint: the density's derivative in its namesake.
"""

import functools
from collections.abc import Iterator

import numpy as np

from smcss.backends.compiled import (
    fluctuation,
    funnel_kernel,
    past_kernel,
    prior_density,
    scale_pair,
    schedule,
    spread_terms,
)
from smcss.backends.compiled.emitter import Emitter, Place, copy_table, places
from smcss.backends.compiled.emitting import KernelInputs, laid_out
from smcss.backends.compiled.fresh_noise import from_stored, stored_noise, to_stored
from smcss.backends.compiled.growth_coordinate import CHANGE_BAR, POSITION, POSITION_BAR, GrowthCoordinate
from smcss.backends.compiled.program import LARGEST_KEPT, POWER, Layout, Program, is_ahead, is_static
from smcss.kernels import trajectory
from smcss.kernels.compiling import Arguments, Kernel, Signature
from smcss.kernels.control import Mutable, each, loop, subroutine, when
from smcss.kernels.lanes import DOUBLES, SINGLES, WIDTH, Operand, Value, convert, where
from smcss.kernels.memory import ColumnBlock, LaneTable, copy_rows, indexer, local_table, scratch
from smcss.modelling.graph import COSTLY, STATE, STEP, Node, argument, as_node, ordered

LOG_PRIOR, LOG_DENSITY, ACCEPTANCE = range(3)
# What a call does before any trajectory: nothing; work out the density and the parameters at the position;
# or the same, where the growth rows of the position still hold the parameters themselves; or work out the
# gradient there.
READY, PLACE, INVERT, DIFFERENTIATE = range(4)
LONGEST_STRETCH = 16  # days whose tape fits in the fastest cache
_COSTLY = COSTLY | {"curve"}
_ROUGH = ("rough_theta", "theta_bar", "rough_statics", "statics_bar", "tape")

SIGNATURE: Signature = {
    **schedule.SIGNATURE,
    **trajectory.SIGNATURE,
    **prior_density.SIGNATURE,
    **spread_terms.SIGNATURE,
    **funnel_kernel.SIGNATURE,
    **fluctuation.SIGNATURE,
    **scale_pair.SIGNATURE,
    **past_kernel.SIGNATURE,
    **dict.fromkeys(("particles", "first_day", "days", "stretch_count", "intercept_row", "task"), int),
    "temperature": float,
    **dict.fromkeys(("stretches", "rows_before", "is_growth_row"), np.int64),
    # Arrays with a column for each particle. All but `start`, the states as `first_day` begins, are written.
    **dict.fromkeys(("position", "parameters", "start", "outcome"), np.float64),
    "noise": np.int16,
    "slopes": [np.float32],  # each block's `gradient`, kept from one call to the next
    **{name: [np.float64] for name in ("statics", "starts", "outcomes")},
    **{name: [np.float32] for name in _ROUGH},
}


def allocate(program: Program, rows: int, days: int) -> dict[str, np.ndarray]:
    sizes = (rows, rows, program.statics.size, program.weighed.size, days * _taped(program).size)
    return {
        **trajectory.allocate(rows, days * len(program.noise)),
        **funnel_kernel.allocate(rows),
        **fluctuation.allocate(rows, days),
        **past_kernel.allocate(rows, len(program.states)),
        **{name: scratch(size, np.float32) for name, size in zip(_ROUGH, sizes, strict=True)},
        "statics": scratch(program.statics.size),
        "starts": scratch(len(program.states)),
        "outcomes": scratch(3),
        "shifted_pair": scratch(2, np.float32),
    }


@functools.lru_cache(maxsize=32)
def _taped(program: Program) -> Layout:
    """The values that the way forward keeps for the way back, with their places in a day's tape."""
    following = [program.hmc_following[place] for place in program.live]
    states = [program.states[place] for place in program.live]
    costly = [
        node for node in ordered(following, is_ahead) if node.operation in _COSTLY and not is_ahead(node)
    ]
    costly = [node for node in costly if not node.varies & STEP and node.size <= LARGEST_KEPT]
    candidates = {*costly, *states}

    backward = [*program.bars.values(), *(node for term in program.terms for node in term.arguments.values())]
    needed = set(ordered(backward, lambda node: node in candidates or is_ahead(node)))
    # Costly values that need no state are worked out first, in a short loop whose days overlap.
    early = {node for node in costly if not node.varies & STATE}
    needed |= early.intersection(ordered(following, lambda node: node in early or is_ahead(node)))
    if program.growth_coordinate:
        needed |= set(states).intersection(ordered(program.growth_coordinate.bars.values()))
    return Layout(node for node in (*costly, *states) if node in needed)


@functools.lru_cache(maxsize=32)
def joint_kernel(program: Program) -> Kernel:
    return Kernel(f"joint {program.identity}", SIGNATURE, functools.partial(_write, program))


def _write(program: Program, a: Arguments, start: Value, stop: Value) -> None:
    @subroutine(DOUBLES)
    def log_density(words: Value, particle: Value, inverts: Value) -> Value:
        own = Arguments(words, SIGNATURE)
        with funnel_kernel.widened(own, particle) as log_jacobian, scale_pair.unshifted(own, False):
            density = _Density(program, own).write(inverts)
        return density + log_jacobian.value

    @subroutine()
    def gradient(words: Value, particle: Value) -> None:
        own = Arguments(words, SIGNATURE)
        with funnel_kernel.widened(own, particle), scale_pair.unshifted(own, True):
            _Gradient(program, own).write()
        funnel_kernel.pull_back(own, particle)

    for first in loop(start, stop, WIDTH):
        arrays = (a.position, a.parameters, a.noise, a.outcome)
        position, parameters, noise, outcome = (ColumnBlock(one, a.particles, first) for one in arrays)
        size = a.rows + a.noise_terms
        slopes = a.slopes.after(first // WIDTH * size)
        copy_rows(position, a.point, a.first_row, a.rows)
        for term in loop(0, a.noise_terms):
            a.point[a.rows + term] = from_stored(program, noise[term], SINGLES)
        copy_rows(parameters, a.theta, 0, a.rows)
        copy_rows(a.theta, a.rough_theta, 0, a.first_row)
        with when(a.first_day > 0):
            copy_rows(ColumnBlock(a.start, a.particles, first), a.starts, 0, len(program.states))
        density = Mutable(outcome[LOG_DENSITY])
        with when(a.task.equals(PLACE) | a.task.equals(INVERT)):
            density.value = log_density(a.words, first, a.task.equals(INVERT))
            outcome[LOG_PRIOR] = a.outcomes[LOG_PRIOR]
        with when(a.task.equals(DIFFERENTIATE)):
            gradient(a.words, first)
            copy_rows(a.gradient, slopes, a.first_row, size)
        with when(a.repeats > 0):
            copy_rows(slopes, a.gradient, a.first_row, size)
            proposed = functools.partial(log_density, a.words, first, a.task < READY)
            outcome[ACCEPTANCE] = trajectory.run(
                a, proposed, functools.partial(gradient, a.words, first), density, first // WIDTH
            )
            for term in loop(0, a.noise_terms):
                noise[term] = to_stored(program, a.point[a.rows + term])
            copy_rows(a.gradient, slopes, a.first_row, size)
        outcome[LOG_DENSITY] = density.value
        copy_rows(a.point, position, a.first_row, a.rows)
        copy_rows(a.theta, parameters, a.first_row, a.rows)


def _opens(a: Arguments) -> Value:
    """Whether the days begin with the description's own initial states."""
    return a.first_day.equals(0) & a.has_past.equals(0)


class _Pass:
    """What the density and the gradient share on the way forward."""

    def __init__(self, program: Program, a: Arguments, inputs: KernelInputs) -> None:
        self.program, self.a, self.inputs = program, a, inputs
        self.live = Layout(program.states[place] for place in program.live)
        self.states = local_table(self.live.size, inputs.kind)
        self.shared_term = program.fluctuation.term if program.fluctuation else -1
        self.sharing = fluctuation.Sharing(
            a, inputs.theta, lambda day: self._noise_row(a.first_day + day, self.shared_term)
        )

    def _set_coefficient(self, coordinate: GrowthCoordinate, emit: Emitter, row: Value) -> None:
        emit.give({POSITION: self.a.point[row]})
        self.inputs.theta[row] = emit(coordinate.coefficient)
        if coordinate.shares:
            self.sharing.change(row, emit(coordinate.change))

    def _begin(self) -> None:
        program, a = self.program, self.a
        if program.intercept_coordinate:
            with when(_opens(a)):
                self._set_coefficient(
                    program.intercept_coordinate, self.inputs.on(0, has_statics=False), a.intercept_row
                )
        if program.fluctuation:
            self.sharing.begin()
        self.inputs.fill_statics()
        self.inputs.on(0).write([program.initial[place] for place in program.live], self.states.__setitem__)
        with when(a.first_day > 0):
            place_of = indexer(program.live)
            copy_table(lambda row: a.starts[place_of(row)], self.states.__setitem__, self.live.size)
        with when(a.has_past > 0):
            past_kernel.begin(a, len(program.live))
            copy_table(a.past_states.__getitem__, self.states.__setitem__, len(program.live))

    def _growth_rows(self, day: Value) -> Iterator[tuple[GrowthCoordinate, Value]]:
        if coordinate := self.program.growth_coordinate:
            for row in loop(self.a.rows_before[day], self.a.rows_before[day + 1]):
                with when(self.a.is_growth_row[row] > 0):
                    yield coordinate, row

    def _enter_coefficients(self, day: Value) -> None:
        """With the curves of the day before, which the entering coefficients have no part in."""
        for coordinate, row in self._growth_rows(day):
            emit = self.inputs.on(day - 1, self._states(), has_statics=False)
            emit.give(self.sharing.inputs(row) if coordinate.shares else {})
            self._set_coefficient(coordinate, emit, row)

    def _states(self) -> dict[Node, Place]:
        return laid_out(self.live, self.states.__getitem__)

    def _noise_row(self, day: Value, term: Operand) -> Value:
        return self.a.rows + (day - self.a.first_day) * len(self.program.noise) + term

    def _noise(self, day: Value) -> dict[Node, Place]:
        noise = stored_noise(self.program, lambda term: self.a.point[self._noise_row(day, term)])
        if self.program.fluctuation:
            noise[self.program.noise[self.shared_term]] = Place(
                lambda _: self.sharing.noise[day - self.a.first_day]
            )
        return noise

    def _following(self) -> list[Node]:
        return [self.program.hmc_following[place] for place in self.program.live]

    def _spread_sums(self) -> Iterator[tuple[Node, Operand, Value, Value]]:
        """For each entry of each dispersion: the sum, and its slope."""
        dispersions = [term.spread[0] for term in self.program.terms if term.spread]
        first = 0
        for node in dispersions:
            values = self.inputs.on(0).place(node)
            for entry in each(node.size, 1):
                yield node, entry, *spread_terms.spread_sum(self.a, first + entry, values.at(entry))
            first += node.size

    def _power(self, day: Value) -> Value:
        return where(day.equals(self.a.days - 1), self.a.temperature, 1.0)


class _Density(_Pass):
    def __init__(self, program: Program, a: Arguments) -> None:
        super().__init__(program, a, KernelInputs(program, a, a.theta, a.statics))
        self.log_prior = Mutable(0.0, DOUBLES)

    def write(self, inverts: Value) -> Value:
        """Up to a constant, and without the noise's standard normal prior."""
        program, a, self.inverts = self.program, self.a, inverts
        density = Mutable(0.0, DOUBLES)
        prior_density.constrain(a, a.theta, self.log_prior)
        self._begin()
        for stretch in loop(0, a.stretch_count):
            self._enter_coefficients(a.stretches[stretch])
            for day in loop(a.stretches[stretch], a.stretches[stretch + 1]):
                emit = self.inputs.on(day, self._states() | self._noise(day))
                arguments = (node for term in program.terms for node in term.arguments.values())
                emit.prepare([*self._following(), program.hmc_weight, *arguments])
                emit.compute(self._following())
                density.value += self._power(day) * emit(program.hmc_weight)
                for term in program.terms:
                    with when(self.inputs.datum(term.weight, day) > 0.0):
                        own = emit.branch()
                        own.give({place: own.place(node) for place, node in term.arguments.items()})
                        density.value += self._power(day) * own(term.main)
                emit.replace(self._following(), self.states.__setitem__)
        for _, _, total, _ in self._spread_sums():
            density.value += total
        prior_density.add_log_prior(a, a.theta, self.log_prior, None)
        self.log_prior.value += past_kernel.log_density(a)
        a.outcomes[LOG_PRIOR] = self.log_prior.value
        return density.value + self.log_prior.value

    def _set_coefficient(self, coordinate: GrowthCoordinate, emit: Emitter, row: Value) -> None:
        shift, scale = emit(coordinate.shift), emit(coordinate.scale)
        with when(self.inverts):
            self.a.point[row] = (self.a.theta[row] - shift) / scale
        super()._set_coefficient(coordinate, emit, row)
        self.log_prior.value += emit(coordinate.log_ratio)


class _Gradient(_Pass):
    def __init__(self, program: Program, a: Arguments) -> None:
        super().__init__(program, a, KernelInputs(program, a, a.rough_theta, a.rough_statics))
        self.taped = _taped(program)
        self.bars = _cleared(self.live.size)

    def write(self) -> None:
        program, a = self.program, self.a
        prior_density.constrain(a, a.rough_theta, None)
        self._begin()
        for stretch in loop(0, a.stretch_count):
            self._enter_coefficients(a.stretches[stretch])
            self._forward(a.stretches[stretch], a.stretches[stretch + 1])
        a.theta_bar.clear(0, a.rows)
        a.statics_bar.clear(0, program.weighed.size)
        if program.fluctuation:
            self.sharing.clear_adjoints()
        prior_density.add_log_prior(a, a.rough_theta, None, a.theta_bar)
        for stretch in loop(a.stretch_count - 1, -1, -1):
            first = a.stretches[stretch]
            for day in loop(a.stretches[stretch + 1] - 1, first - 1, -1):
                self._backward(day)
            # A coefficient that enters here has had all its uses, so its adjoint is complete.
            for coordinate, row in self._growth_rows(first):
                self._pull_back_coefficient(coordinate, row, first - 1, self._tape(first, True))
        with when(a.first_day.equals(0)):
            self._backward_through_statics()
        prior_density.pull_back(a, a.theta_bar)
        copy_table(self.bars.__getitem__, a.past_states_bar.__setitem__, len(program.live))
        past_kernel.add_gradient(a, len(program.live))

    def _tape_on(self, day: Value) -> LaneTable:
        return self.a.tape.after((day - self.a.first_day) * self.taped.size)

    def _tape(self, day: Value, states_only: bool = False) -> dict[Node, Place]:
        kept = laid_out(self.taped, self._tape_on(day).__getitem__)
        return {node: place for node, place in kept.items() if node.operation == "state" or not states_only}

    def _record(self, emit: Emitter, day: Value, nodes: list[Node]) -> None:
        emit.write(nodes, self._tape_on(day).__setitem__, [self.taped[node] for node in nodes])

    def _forward(self, first: Value, end: Value) -> None:
        early = [node for node in self.taped if not node.varies & STATE]
        late = [node for node in self.taped if node.varies & STATE]
        for day in loop(first, end):
            self._record(self.inputs.on(day, self._noise(day)), day, early)
        for day in loop(first, end):
            tape = self._tape(day)
            emit = self.inputs.on(
                day, self._states() | self._noise(day) | {node: tape[node] for node in early}
            )
            emit.prepare([*late, *self._following()])
            self._record(emit, day, late)
            emit.replace(self._following(), self.states.__setitem__)

    def _state_bars(self) -> dict[Node, Place]:
        return places((argument(f"state {place}") for place in self.program.live), self.bars.__getitem__)

    def _add_state_bars(self, emit: Emitter, bars: dict[Node, Node], table: LaneTable) -> None:
        emit.add(((bar, self.live[node]) for node, bar in bars.items() if node in self.live), table.add)

    def _backward(self, day: Value) -> None:
        program, a = self.program, self.a
        emit = self.inputs.on(day, self._state_bars() | self._noise(day) | self._tape(day))
        emit.give({POWER: self._power(day)})
        emit.compute(node for term in program.terms for node in term.arguments.values())
        for term in program.terms:
            slopes = _cleared(sum(place.size for place in term.arguments))
            arguments = {place: emit.place(node) for place, node in term.arguments.items()}
            with when(self.inputs.datum(term.weight, day) > 0.0):
                emit.branch(arguments).write(term.slopes, slopes.__setitem__)
            emit.give(places(term.slope_places, slopes.__getitem__))
        emit.prepare(program.bars.values())
        earlier = _cleared(self.live.size)
        self._add_state_bars(emit, program.bars, earlier)

        gradient = a.gradient.after(self._noise_row(day, 0))
        of_noise = {term: program.bars.get(node, as_node(0)) for term, node in enumerate(program.noise)}
        if program.fluctuation:
            gradient[self.shared_term] += emit(of_noise.pop(self.shared_term))
        emit.write(list(of_noise.values()), gradient.__setitem__, of_noise)
        of_statics = ((bar, program.weighed[node]) for node, bar in program.bars.items() if is_static(node))
        emit.add(of_statics, a.statics_bar.add)
        of_curves = {node: bar for node, bar in program.bars.items() if node.operation == "curve"}
        self.inputs.add_adjoints(emit, of_curves, day, a.theta_bar)
        copy_table(earlier.__getitem__, self.bars.__setitem__, self.live.size)

    def _pull_back_coefficient(
        self, coordinate: GrowthCoordinate, row: Value, day: Operand, states: dict[Node, Place]
    ) -> None:
        a, bars = self.a, coordinate.bars
        given = {POSITION: a.point[row], POSITION_BAR: a.theta_bar[row]}
        if coordinate.shares:
            given |= {CHANGE_BAR: self.sharing.change_adjoint(row), **self.sharing.taped_inputs(row)}
        emit = self.inputs.on(day, {**given, **states}, has_statics=False)
        emit.prepare(bars.values())
        if coordinate.shares:
            self.sharing.add_adjoints(row, {node: emit(bars[node]) for node in given if node in bars})
        a.theta_bar[row] = emit(bars[POSITION])
        self._add_state_bars(emit, bars, self.bars)
        self.inputs.add_adjoints(emit, bars, day, a.theta_bar)

    def _backward_through_statics(self) -> None:
        program, a = self.program, self.a
        with when(_opens(a)):
            starts = ((argument(f"state {place}"), program.initial[place]) for place in program.live)
            amounts = ((bar, program.weighed[node]) for bar, node in starts if is_static(node))
            Emitter(SINGLES, self._state_bars()).add(amounts, a.statics_bar.add)
        for node, entry, _, slope in self._spread_sums():
            a.statics_bar[program.weighed[node] + entry] += slope
        seeds = (argument(f"static {place}", node.size) for node, place in program.weighed.items())
        emit = self.inputs.on(0, places(seeds, a.statics_bar.__getitem__), has_statics=False)
        self.inputs.add_adjoints(emit, program.static_bars, 0, a.theta_bar)
        if program.intercept_coordinate:
            with when(_opens(a)):
                self._pull_back_coefficient(program.intercept_coordinate, a.intercept_row, 0, {})


def _cleared(rows: int) -> LaneTable:
    """With -0, since LLVM may drop an addition of that, and not of 0."""
    table = local_table(rows, SINGLES)
    copy_table(lambda _: convert(-0.0, SINGLES), table.__setitem__, rows)
    return table
