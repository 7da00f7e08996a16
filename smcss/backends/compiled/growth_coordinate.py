"""The graphs by which trajectories move growth rates in place of transmission. See docs/algorithms.md."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smcss.backends.compiled.cancellation import without_cancellation
from smcss.modelling.derivative import adjoints
from smcss.modelling.describing.functions import log, maximum, sqrt
from smcss.modelling.equations import Equations
from smcss.modelling.formula import Formula
from smcss.modelling.graph import CONSTANT, STATIC, Node, argument, as_node, leaf, leaves, substituted

POSITION, POSITION_BAR = argument("position"), argument("position bar")
# What a coefficient that shares with a fluctuation reads. See that module.
AROUND, OWN, REACH, CENTRE, SPREAD = map(
    argument, ("around", "own", "reach", "step's centre", "step's spread")
)
CHANGE_BAR = argument("change bar")
# The covariates' effect around the knot of the coefficient that enters on the next day; and around day 1.
COVARIATES_AHEAD, FIRST_COVARIATES = leaf("curve", "covariates ahead"), leaf("curve", "first covariates")


class Fluctuation(NamedTuple):
    """A state that is added to the log of transmission, and becomes `kept` × itself + `sd` × a noise term."""

    state: Node
    term: int
    kept: float
    sd: Node


class GrowthCoordinate(NamedTuple):
    """A coefficient is `shift + scale × POSITION`, less what a fluctuation's noise takes over."""

    shift: Node
    scale: Node
    coefficient: Node
    change: Node  # of that noise
    log_ratio: Node  # the Jacobian, and the noise's prior over its position's
    bars: dict[Node, Node]  # the leaves' adjoints, given POSITION_BAR for the coefficient's, and CHANGE_BAR

    @property
    def shares(self) -> bool:
        return not self.change.is_number(0)


def _growth_coordinate(shift: Node, scale: Node, fluctuation: Fluctuation | None = None) -> GrowthCoordinate:
    if fluctuation:
        shift = shift - fluctuation.sd * AROUND
    coefficient, change, log_ratio = shift + scale * POSITION, as_node(0), log(scale)
    if fluctuation:
        reach = fluctuation.sd * REACH
        together = sqrt(SPREAD * SPREAD + reach * reach)
        surprise = (coefficient - CENTRE + reach * OWN) / together
        noise = (reach * surprise + SPREAD * OWN) / together
        change = noise - OWN
        coefficient = coefficient - reach * change
        log_ratio = log(scale * SPREAD / together) - 0.5 * change * (noise + OWN)
    bars = adjoints([(coefficient, POSITION_BAR), (change, CHANGE_BAR), (log_ratio, 1)])
    return GrowthCoordinate(shift, scale, coefficient, change, log_ratio, bars)


def fluctuation_of(
    equations: Equations, following: Sequence[Node], noise: Sequence[Node]
) -> Fluctuation | None:
    """The first autoregression that the neutral coefficient makes up for, one for one."""
    neutral, terms = equations.coordinates[1], {node: term for term, node in enumerate(noise)}
    neutral_slopes = adjoints([(neutral, 1)])
    for state, after in zip(equations.states, following, strict=False):
        if state not in neutral_slopes or len(own := leaves([after], "noise")) != 1:
            continue
        slopes = adjoints([(after, 1)])
        kept, sd = slopes.get(state, as_node(0)), slopes.get(own[0], own[0])
        # The slope's graph does not cancel to a number, but if it is constant then any point shows it.
        slope = Formula([neutral_slopes[state]])(lambda _: 0.5)[0]
        share = float(Formula([kept])(float)[0]) if kept.within(CONSTANT) else 1.0
        if abs(share) < 1 and sd.within(STATIC) and np.isclose(slope, -1):
            return Fluctuation(state, terms[own[0]], share, sd)
    return None


def growth_coordinates(
    equations: Equations, fluctuation: Fluctuation | None, intercept: str
) -> tuple[GrowthCoordinate, GrowthCoordinate | None]:
    """Of the curve's coefficients; and of its intercept, which has no earlier size to answer to."""
    size, neutral, time = without_cancellation(equations.coordinates)
    if fluctuation:
        neutral = substituted([neutral], {fluctuation.state: 0})[0]
    day, lead = leaf("column", "day"), leaf("known", "lead")
    # It is flat below one case a day, where counts do not pin it down.
    level, time = log(1 + maximum(size, 0)), maximum(time, 1e-3)

    def ahead(node: Node, leads: float) -> Node:
        return substituted([node], {day: day + leads * lead})[0]

    # A coefficient acts around its knot, where the size may also drift with the date itself.
    growth = -(leaf("known", "gain") * level + (ahead(level, 1.5) - ahead(level, 0.5)) / lead)
    later = _growth_coordinate(
        ahead(neutral, 1) - COVARIATES_AHEAD + ahead(time, 1) * growth, ahead(time, 1), fluctuation
    )
    # `neutral` is a coefficient, and so is taken relative to the intercept.
    first = neutral - FIRST_COVARIATES - time * (ahead(level, 0.5) - level) / lead
    at_start = substituted([first, time], dict(zip(equations.states, equations.initial, strict=True)))
    shift, scale = substituted(at_start, {leaf("parameter", intercept): 0})
    return later, _growth_coordinate(shift, scale) if intercept and not neutral.is_number(0) else None
