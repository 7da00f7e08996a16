"""One day of a model as its observations see it: how each series was reported, and totals of days."""

import functools
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from smcss.modelling import graph
from smcss.modelling.blueprint import Blueprint, Series
from smcss.modelling.describing.functions import exp, maximum, minimum, where
from smcss.modelling.describing.observations import TINY, Datum
from smcss.modelling.encoding import encode
from smcss.modelling.formula import Formula
from smcss.modelling.graph import DATA, STATIC, Node, Quantity, apply, as_node, leaf, ordered
from smcss.modelling.vectors import SHORT, packed

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
ARGUMENTS = 3  # of each series: its law's two, and its unit


#: One series, or several that are alike and are computed as an array.
Alike: TypeAlias = Series | Sequence[Series]


def _each(series: Alike) -> Sequence[Series]:
    return [series] if isinstance(series, Series) else series


def _leaves(kind: str, prefix: str, series: Alike) -> Node:
    return graph.join(leaf(kind, prefix + one.name) for one in _each(series))


def column(what: str, series: Alike) -> Node:
    return _leaves("column", f"{what}:", series)


class Reporting(NamedTuple):
    """The series whose reporting adds a term. A model pays only for those that its region needs."""

    weekdays: tuple[str, ...] = ()  # with a factor for each day of the week
    late: tuple[str, ...] = ()  # whose recent values may be incomplete
    partial: tuple[str, ...] = ()  # to which only some hospitals or sites report
    censored: tuple[tuple[str, int], ...] = ()  # with values under a limit, and a count's largest limit
    spreads_totals: bool = False  # as in `Design`


class Equations:
    """Beside the model's own states there is one for each series, with what its next value has gathered."""

    def __init__(self, blueprint: Blueprint, reporting: Reporting) -> None:
        nodes = blueprint.nodes
        self.series, self.reporting = blueprint.series, reporting
        #: All that kernels depend on, which the values of constants are no part of.
        self.identity = repr((encode(nodes.flat, has_values=False), blueprint.states, self.series, reporting))
        self.states = [leaf("state", name) for name in blueprint.states]
        self.initial, self.following = list(nodes.initial), list(nodes.following)
        self.variables, self.growth_rate, self.coordinates = (
            nodes.variables,
            nodes.growth_rate,
            nodes.coordinates,
        )
        own = [nodes.series[ARGUMENTS * i : ARGUMENTS * (i + 1)] for i in range(len(self.series))]
        # Only the twin draws from a Density, so its draw may be of any kind.
        fitted = (
            one[:1] if series.kind == "density" else one for series, one in zip(self.series, own, strict=True)
        )
        needed = [*self.following, *self.variables, *(node for one in fitted for node in one)]
        self.is_smooth = not any(node.operation in ("binomial", "poisson") for node in ordered(needed))
        self.errors = [node for node in ordered(needed) if node.operation == "gamma"]

        self.exact_rows = blueprint.exact_rows

        #: The rows of the series, in groups whose likelihood is one term.
        self.groups = self._grouped(own)
        #: Each series' arguments for this day alone, once complete; its first as reported; and all as fitted.
        self.daily, self.fitted = ([list(one) for one in own] for _ in range(2))
        self.reported = [first for first, *_ in own]
        pending: dict[int, Node] = {}
        means: dict[Node, Node] = {}
        for rows in self.groups:
            first, second, _ = arguments_of(own, rows)
            pending |= self._report(rows, first, second)
            means |= zip((own[row][0] for row in rows), graph.entries(first), strict=True)
        # Means that the description gives one by one are reported from their array too.
        self.variables = [means.get(node, node) for node in self.variables]
        for row in sorted(pending):
            self.states.append(_leaves("state", "pending:", self.series[row]))
            self.initial.append(as_node(0))
            self.following.append(pending[row])
        for rows in blueprint.splits:
            self._as_shares(rows)

    def _grouped(self, arguments: list[list[Node]]) -> list[list[int]]:
        alike: dict[object, list[int]] = {}
        reporting, censored = self.reporting, dict(self.reporting.censored)
        for row, (one, (first, second, _)) in enumerate(zip(self.series, arguments, strict=True)):
            terms = one.group in reporting.weekdays, one.name in reporting.late, one.name in reporting.partial
            spread = second.within(DATA), second.within(STATIC)
            key = one.kind, one.snapshot, terms, censored.get(one.name), spread
            is_guided = row in self.exact_rows or (self.is_smooth and _has_own_error(first))
            alike.setdefault(row if is_guided else key, []).append(row)
        groups = ([rows] if len(rows) > SHORT else [[row] for row in rows] for rows in alike.values())
        return sorted(rows for some in groups for rows in some)

    def group_of(self, row: int) -> list[int]:
        return next(rows for rows in self.groups if row in rows)

    def alike(self, rows: Sequence[int]) -> list[Series]:
        return [self.series[row] for row in rows]

    def _report(self, rows: list[int], first: Node, second: Node) -> dict[int, Node]:
        """Set these series' arguments. Returns what each has gathered by the day's end, if it gathers any."""
        series, one, reporting = self.alike(rows), self.series[rows[0]], self.reporting
        if one.group in reporting.weekdays:
            first = first * packed([_weekday_factor(own.group) for own in series])
        complete = as_node(1)
        if one.name in reporting.late:
            shared = column("shared_sd", series) * graph.join(
                leaf("parameter", f"late_{own.group}") for own in series
            )
            complete = column("complete", series) * exp(shared)
        coverage = column("coverage", series) if one.name in reporting.partial else as_node(1)
        if one.kind == "binomial":  # People stay whole, and each is less likely to have been counted.
            if one.name in reporting.late:
                complete = minimum(complete, 1)
            _set(self.fitted, rows, 1, second * complete * coverage)
            complete = coverage = as_node(1)

        gathered = today = first * complete
        if one.over_days != "last":
            gathered = column("carry", series) * _leaves("state", "pending:", series) + today
        value = gathered / column("span", series) if one.over_days == "mean" else gathered
        if one.is_count and self.is_smooth:  # Where whole people are counted, none expected means none seen.
            value = value + TINY
        _set(self.daily, rows, 0, first)
        _set(self.fitted, rows, 0, coverage * value)
        for row, node in zip(rows, graph.entries(coverage * today), strict=True):
            self.reported[row] = node
        return {} if one.over_days == "last" else dict(zip(rows, graph.entries(gathered), strict=True))

    def _as_shares(self, rows: list[int]) -> None:
        """Turn a multinomial's weights into shares: of all entries, and as fitted, of those with a value."""
        least = TINY if self.is_smooth else 0.0  # as for a count
        is_seen = column("weight", self.alike(rows))
        today, gathered = (arguments_of(part, rows)[0] + least for part in (self.daily, self.fitted))
        whole = maximum(graph.total(today), TINY)
        seen_share, seen_sum = graph.total(is_seen * today) / whole, graph.total(is_seen * gathered)
        _set(self.daily, rows, 0, today / whole)
        _set(self.fitted, rows, 0, gathered / maximum(seen_sum + (1 - is_seen) * gathered, TINY))
        # Part of a Dirichlet vector is Dirichlet too, with that part of the concentration.
        _set(self.fitted, rows, 1, arguments_of(self.fitted, rows)[1] * where(seen_share > 0, seen_share, 1))

    def datum(self, series: Alike, unit: Quantity = 1.0) -> Datum:
        one = _each(series)[0]
        extra = column("extra_variance", series) if one.name in self.reporting.late else 0.0
        span = column("span", series) if one.over_days == "sum" else 1.0
        limit, least = column("limit", series) / unit, column("least", series)
        return Datum(column("value", series) / unit, span, column("size", series), extra, limit, least)

    def likelihood(self, series: Alike, first: Node, second: Node, unit: Node) -> tuple[Node, Node]:
        """The log density of the day's value, in the two parts of `Observation`."""
        datum, one = self.datum(series, unit), _each(series)[0]
        main = one.law.log_density(datum, first / unit, second) - apply("log", unit)
        spread = as_node(one.law.spread_term(datum, second))
        if (terms := dict(self.reporting.censored).get(one.name)) is None:
            return main, spread
        is_censored = column("limit", series) > 0
        under_limit = one.law.log_censored(datum, first / unit, second, terms)
        return where(is_censored, under_limit, main), where(is_censored, 0, spread)

    @functools.cached_property
    def formulas(self) -> "Formulas":
        daily, fitted = ([node for one in part for node in one] for part in (self.daily, self.fitted))
        return Formulas(
            Formula(self.initial),
            Formula([*self.following, *self.variables, *daily, *fitted]),
            Formula(fitted),
        )

    @functools.cached_property
    def densities(self) -> list[tuple[Formula, list[Node], Node]]:
        """For each series: its log density, and the leaves that stand for its arguments and for its value."""
        places = [graph.argument(str(index)) for index in range(ARGUMENTS)]
        parts = ((self.likelihood(series, *places), column("value", series)) for series in self.series)
        return [(Formula([main + spread]), places, value) for (main, spread), value in parts]


def arguments_of(by_series: list[list[Node]], rows: Sequence[int]) -> list[Node]:
    """Each argument of the series in these rows, as one node."""
    return [packed(nodes) for nodes in zip(*(by_series[row] for row in rows), strict=True)]


def _set(by_series: list[list[Node]], rows: Sequence[int], argument: int, values: Node) -> None:
    for row, node in zip(rows, graph.entries(values), strict=True):
        by_series[row][argument] = node


def _weekday_factor(name: str) -> Node:
    effects = (leaf("parameter", f"weekday_{name}[{day}]") for day in WEEKDAYS)
    return as_node(exp(leaf("curve", f"weekday:{name}")) * (7 / sum(map(exp, effects))))


def _has_own_error(mean: Node) -> bool:
    """Whether a single gamma error acts on it outside any array. Its count may then guide that error."""
    return any(
        node.operation == "gamma" and node.size == 1 for node in ordered([mean], lambda one: one.size > 1)
    )


class Formulas(NamedTuple):
    initial: Formula
    day: Formula
    fitted: Formula


_known: dict[object, Equations] = {}
_MOST_KEPT = 32


def equations_of(blueprint: Blueprint, reporting: Reporting) -> Equations:
    """Regions and updates of one model share them, and so share their kernels."""
    key = (blueprint.steps, repr(blueprint.outputs), blueprint.states, blueprint.series, reporting)
    if (found := _known.get(key)) is None:
        if len(_known) >= _MOST_KEPT:
            _known.clear()
        found = _known[key] = Equations(blueprint, reporting)
    return found
