"""All the graphs that a model's kernels are written from, and where each of their inputs is kept.

Work is done as seldom as it can be: what depends on data alone once, in NumPy; what depends on parameters
alone once for each value of them; and only the rest in each step.
"""

import functools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smcss.backends.compiled.cancellation import without_cancellation
from smcss.backends.compiled.centring import Centring
from smcss.backends.compiled.growth_coordinate import (
    POSITION,
    Fluctuation,
    GrowthCoordinate,
    fluctuation_of,
    growth_coordinates,
)
from smcss.backends.compiled.standard_noise import Standardised, guide_candidates, standardise
from smcss.kernels.compiling import sources_digest
from smcss.modelling import graph
from smcss.modelling.derivative import adjoints, recording_loops
from smcss.modelling.describing.functions import log, where
from smcss.modelling.equations import ARGUMENTS, Equations, arguments_of, column
from smcss.modelling.formula import Formula
from smcss.modelling.graph import (
    COLUMN,
    DATA,
    DRAWS,
    NOISE,
    PARAMETER,
    STATE,
    STATIC,
    STEP,
    Label,
    Node,
    argument,
    as_node,
    leaves,
    ordered,
    substituted,
)


def is_data(node: Node) -> bool:
    return node.within(DATA)


def is_static(node: Node) -> bool:
    return node.within(STATIC) and bool(node.varies & PARAMETER)


def is_ahead(node: Node) -> bool:
    """Whether it is worked out before the days are run."""
    return is_data(node) or is_static(node)


def reached_by_noise(outputs: Iterable[Node], noisy_states: Iterable[Node]) -> set[Node]:
    reached = set(noisy_states)
    for node in ordered(outputs):
        if node.varies & NOISE or not reached.isdisjoint(node.operands):
            reached.add(node)
    return reached


def log_failure(probability: Node) -> Node | None:
    """log(1 - probability) for a binomial draw, if it is at hand or is shared by particles and steps."""
    if probability.operation == "subtract":
        one, failure = probability.operands
        if one.is_number(1) and failure.operation == "exp":
            return failure.operands[0]
    return None if probability.varies & (NOISE | STATE | STEP) else as_node(log(1 - probability))


class Layout(dict[Node, int]):
    """The first row of each node, in a table of `size` rows where they lie one after the other."""

    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        self.size = 0
        for node in dict.fromkeys(nodes):
            self[node], self.size = self.size, self.size + node.size


#: An array that is larger is worked out again, since a table would hold it for every day.
LARGEST_KEPT = 4096

POWER = argument("power")


class LikelihoodTerm(NamedTuple):
    """The weighted log likelihood of a group of series, which is worked out only on days with a `weight`."""

    weight: Node
    whole: Node
    # For the trajectories, on placeholders for the arguments, and without what is in `spread`.
    arguments: dict[Node, Node]  # by placeholder
    main: Node
    slopes: list[Node]  # of POWER × `main`, in each placeholder
    # A static argument; and for each of its entries, the rest of the term as a function of POSITION.
    spread: tuple[Node, Node] | None

    @property
    def slope_places(self) -> list[Node]:
        return [argument(f"slope {place.label}", place.size) for place in self.arguments]


class Program:
    def __init__(
        self,
        equations: Equations,
        guides: tuple[tuple[Node, int], ...],
        narrow: tuple[Node, ...],
        intercept: str,
        centred: tuple[tuple[Node, int], ...],
    ) -> None:
        """`intercept` names the transmission curve's, if it may be moved as a growth rate."""
        self.is_smooth, self.states, self.initial = equations.is_smooth, equations.states, equations.initial
        self._equations = equations
        self.choices = choices = (
            [(node.label, series) for node, series in guides],
            [node.label for node in narrow],
            intercept,
        )

        fitted, daily = (_arguments(equations, part) for part in (equations.fitted, equations.daily))
        parts = [equations.following, fitted, daily, equations.variables, equations.growth_rate]
        outputs = [node for part in parts for node in part]
        draws = [node for node in ordered(outputs) if node.operation in DRAWS]
        standard = standardise(equations, outputs, dict(guides), set(narrow))
        nodes = iter(standard.outputs)
        self.following, self.fitted, self.daily, self.variables, self.growth_rate = (
            [next(nodes) for _ in part] for part in parts
        )
        #: The description's own draws, and a formula for their values in terms of the stored noise.
        self.draws = [single for node in draws for single in graph.single_draws(node)]
        self.draws_formula = Formula([value for node in draws for value in standard.values[node]])
        self.noise_weight, self.exact = standard.log_weight, standard.exact
        self._number_noise(standard)
        self.noise_type: type = np.int16 if self.is_smooth else np.float64

        self.centrings = [
            one for error, row in centred for one in _centrings(equations, error, row, standard.terms[error])
        ]
        moved = {self.noise[one.term]: one.at(self.noise[one.term]) for one in self.centrings}
        *moved_outputs, weight = substituted(
            [*self.following, *self.fitted, self.noise_weight],
            {position: one.noise for position, one in moved.items()},
        )
        if self.is_smooth:
            moved_outputs = without_cancellation(moved_outputs)
        # The day as trajectories see it, whose noise is in other coordinates.
        self.hmc_following = moved_outputs[: len(self.states)]
        self.hmc_weight = weight + sum(one.log_ratio for one in moved.values())
        own, moved_own = _by_series(self.fitted), _by_series(moved_outputs[len(self.states) :])
        self.terms = [
            self._term(rows, arguments_of(own, rows), arguments_of(moved_own, rows))
            for rows in equations.groups
        ]

        self.fluctuation: Fluctuation | None = None
        self.growth_coordinate: GrowthCoordinate | None = None
        self.intercept_coordinate: GrowthCoordinate | None = None
        if self.is_smooth and equations.coordinates:
            self.fluctuation = fluctuation_of(equations, self.hmc_following, self.noise)
            self.growth_coordinate, self.intercept_coordinate = growth_coordinates(
                equations, self.fluctuation, intercept
            )
        self.live, self.noisy = self._live_states(), self._noisy_states()
        self.bars = self._day_adjoints() if self.is_smooth else {}
        if self.is_smooth and (loops := recording_loops(self.hmc_following)):
            self._record(loops)
        self._lay_out()
        centred_labels = [node.label for node, _ in centred]
        shared_term = self.fluctuation and self.fluctuation.term
        self.identity = repr((equations.identity, choices, centred_labels, shared_term, sources()))

    def _number_noise(self, standard: Standardised) -> None:
        #: Each term of a day's noise; and the place among those of each leaf or draw that makes some.
        self.noise: list[Node] = []
        self.first_terms: dict[Node, int] = {}
        for node in standard.noise:
            self.first_terms[node] = len(self.noise)
            self.noise += graph.single_draws(node)
        #: What must be worked out for all of it to be drawn, in order.
        self.drawing = [
            node
            for node in ordered([*standard.noise, *standard.outputs])
            if node.operation in (*DRAWS, "repeat") and node.varies & NOISE and not node.varies & STEP
        ]
        self.log_failures = {
            node: found
            for node in standard.noise
            if node.operation == "binomial" and (found := log_failure(self.law_of(node)[1])) is not None
        }

    def law_of(self, draw: Node) -> Sequence[Node]:
        """The operands with which it is drawn."""
        return self.exact[draw].operands if draw in self.exact else draw.operands

    def _term(self, rows: list[int], fitted: list[Node], moved: list[Node]) -> LikelihoodTerm:
        """Given the arguments of these series as filters see them, and as trajectories do."""
        series, actual = self._equations.alike(rows), [*map(graph.unspread, moved)]
        weight = column("weight", series)

        def weighed(density: Node) -> Node:
            return as_node(weight * density if len(rows) == 1 else where(weight > 0, weight * density, 0))

        places = [
            node if is_data(node) else argument(f"{rows[0]},{i}", node.size) for i, node in enumerate(actual)
        ]
        arguments = {place: node for place, node in zip(places, actual, strict=True) if place is not node}
        main, spread = self._equations.likelihood(series, *places)
        tangent, slopes_of = self._tangent(rows, *places) or (main, {})
        summed = None
        if is_static(actual[1]) and not is_data(spread):
            by_entry = weighed(substituted([spread], {places[1]: POSITION})[0])
            summed = actual[1], by_entry if actual[1].size > 1 else graph.total(by_entry)
        else:
            main, tangent = main + spread, tangent + spread
        main, whole = graph.total(weighed(main)), self._equations.likelihood(series, *fitted)
        slopes = adjoints([(graph.total(weighed(tangent)), POWER)])
        return LikelihoodTerm(
            graph.total(weight),
            graph.total(weighed(whole[0] + whole[1])),
            arguments,
            main,
            substituted(
                [slopes.get(one, graph.spread(as_node(0), one.size)) for one in arguments], slopes_of
            ),
            summed,
        )

    def _tangent(
        self, rows: list[int], first: Node, second: Node, unit: Node
    ) -> tuple[Node, dict[Node, Node]] | None:
        """A sum with the slopes that the series' law gives, on placeholders; and those slopes."""
        equations, one = self._equations, self._equations.series[rows[0]]
        given = one.law.slopes(equations.datum(equations.alike(rows), unit), first / unit, second)
        if not given or one.name in dict(equations.reporting.censored):
            return None
        slopes = {argument(f"given slope {i}", slope.size): slope for i, (_, slope) in enumerate(given)}
        terms = (place * node for place, (node, _) in zip(slopes, given, strict=True))
        return as_node(sum(terms)), slopes

    def _live_states(self) -> list[int]:
        """Those that the posterior's density depends on."""
        needed = [
            self.noise_weight,
            *self.fitted,
            *(self.growth_coordinate[:2] if self.growth_coordinate else ()),
        ]
        places, live = {state: place for place, state in enumerate(self.states)}, set[int]()
        while found := {places[state] for state in leaves(needed, "state")} - live:
            live |= found
            needed = [self.following[place] for place in found]
        return sorted(live)

    def _noisy_states(self) -> list[int]:
        """Those that noise reaches, on any day. The others are alike in all of a filter's particles."""
        noisy: list[int] = []
        while True:
            reached = reached_by_noise(self.following, (self.states[place] for place in noisy))
            found = [place for place, node in enumerate(self.following) if node in reached]
            if found == noisy:
                return noisy
            noisy = found

    def _day_adjoints(self) -> dict[Node, Node]:
        seeds = [(self.hmc_following[place], argument(f"state {place}")) for place in self.live]
        for term in self.terms:
            seeds += zip(term.arguments.values(), term.slope_places, strict=True)
        return adjoints([*seeds, (self.hmc_weight, POWER)], is_static)

    def _record(self, loops: dict[Node, Node]) -> None:
        """Trajectories go through the day's steps once, and keep what the way back needs."""
        self.hmc_following = substituted(self.hmc_following, loops)
        for nodes in (self.bars, *(term.arguments for term in self.terms)):
            nodes |= zip(list(nodes), substituted(list(nodes.values()), loops), strict=True)

    def _lay_out(self) -> None:
        daily = [
            *self.initial,
            *self.following,
            *self.fitted,
            *self.daily,
            *self.variables,
            *self.growth_rate,
        ]
        daily += [*self.hmc_following, *(node for term in self.terms for node in term.arguments.values())]
        daily += [node for guide in self.exact.values() for node in guide.nodes]
        daily += [
            *self.log_failures.values(),
            self.noise_weight,
            self.hmc_weight,
            *self.bars,
            *self.bars.values(),
        ]
        daily += [node for term in self.terms for node in (term.weight, term.whole, term.main, *term.slopes)]
        self.statics = Layout(node for node in ordered(daily, is_ahead) if is_static(node))
        # Only some statics have an adjoint; the others serve reports, or the adjoints themselves.
        weighed = [*self.bars, *(self.initial[place] for place in self.live)]
        weighed += [term.spread[0] for term in self.terms if term.spread]
        self.weighed = Layout(node for node in weighed if is_static(node))
        seeds = ((node, argument(f"static {place}", node.size)) for node, place in self.weighed.items())
        self.static_bars = adjoints(seeds) if self.is_smooth else {}
        everything = [*daily, *self.static_bars.values()]
        for coordinate in filter(None, (self.growth_coordinate, self.intercept_coordinate)):
            everything += [coordinate.coefficient, coordinate.log_ratio, *coordinate.bars.values()]
        nodes = ordered(everything, is_data)
        self.data = Layout(node for node in nodes if is_data(node) and node.varies & COLUMN)
        self.knowns = Layout(
            node for node in nodes if is_data(node) and node.varies and node not in self.data
        )
        self.curves = Layout(node for node in nodes if node.operation == "curve")
        self.parameters = Layout(node for node in nodes if node.operation == "parameter")


def _centrings(equations: Equations, error: Node, first_row: int, first_term: int) -> list[Centring]:
    """One for each entry of the error, with that entry's series."""
    pairs = zip(
        graph.entries(graph.spread(error.operands[0], error.size)), equations.group_of(first_row), strict=True
    )
    return [Centring.of(equations, shape, row, term) for term, (shape, row) in enumerate(pairs, first_term)]


def _arguments(equations: Equations, by_series: list[list[Node]]) -> list[Node]:
    """In one list. Only the twin can draw from a law that the description gives by its density."""
    return [
        node
        for series, (first, second, unit) in zip(equations.series, by_series, strict=True)
        for node in (first, as_node(np.nan) if series.kind == "density" else second, unit)
    ]


def sources() -> str:
    """A digest of the code that a model's kernels are written by."""
    modelling = Path(__file__).parents[2] / "modelling"
    return sources_digest(Path(__file__).parent, modelling, modelling / "describing")


def _by_series(arguments: list[Node]) -> list[list[Node]]:
    return [arguments[first : first + ARGUMENTS] for first in range(0, len(arguments), ARGUMENTS)]


@functools.lru_cache(maxsize=32)
def program_of(
    equations: Equations,
    guided: Sequence[Label],
    narrow: Sequence[Label],
    intercept: str,
    centred: Sequence[Label],
) -> Program:
    """`guided`, `narrow` and `centred` are the labels of gamma errors."""
    pairs = guide_candidates(equations).items()
    guides, centrings = (
        tuple(pair for pair in pairs if pair[0].label in labels) for labels in (guided, centred)
    )
    return Program(
        equations,
        guides,
        tuple(node for node in equations.errors if node.label in narrow),
        intercept,
        centrings,
    )
