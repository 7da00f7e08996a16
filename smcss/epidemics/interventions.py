"""Interventions: dated events with a learnt factor on transmission, for any model that has that curve."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from smcss.errors import InputError
from smcss.modelling import graph
from smcss.modelling.blueprint import Blueprint, Outputs
from smcss.modelling.describing.events import Ramp, ramp_height
from smcss.modelling.graph import as_node, leaf
from smcss.parts import LogNormal, log

GROUP = "intervention"
#: Before any data, a measure is as likely to raise transmission as to lower it, by up to about four times.
_PRIOR = LogNormal(1, 0.7)
_DATES = re.compile(r"(?P<start>[^+:]+)(\+(?P<days>\d+))?(:(?P<end>[^+:]+))?")
_FORM = "NAME=START[+DAYS][:END], such as lockdown=2020-11-05:2020-12-01"


def parameter_of(name: str) -> str:
    """Its factor's name, which is also its key in `Blueprint.events`."""
    return f"{GROUP}[{name}]"


def intervention_names(blueprint: Blueprint) -> list[str]:
    factors = (key for key in blueprint.events if key in blueprint.parameters)
    return [key.removeprefix(f"{GROUP}[").removesuffix("]") for key in factors]


def as_interventions(given: object) -> dict[str, Ramp]:
    """From "NAME=START[+DAYS][:END]", several of those, or a table from names to their dates."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        texts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        pairs = [str(text).partition("=")[::2] for text in texts]
    ramps: dict[str, Ramp] = {}
    for name, dates in pairs:
        name = str(name).strip()
        if not dates or not re.fullmatch(r"\w[\w .-]{0,59}", name):
            raise InputError(
                f"The intervention {name!r} needs a short name of letters, digits, spaces or _ . - and a "
                f"date. Write {_FORM}."
            )
        if name in ramps:
            raise InputError(f"The intervention {name!r} is given twice. Give each spell its own name.")
        try:
            ramps[name] = _as_ramp(dates)
        except InputError as error:
            raise InputError(f"The intervention {name!r}: {error}") from None
    return ramps


def _as_ramp(dates: Any) -> Ramp:
    if isinstance(dates, Ramp):
        return dates
    if isinstance(dates, Mapping):
        if "start" not in dates or dates.keys() - {"start", "end", "days", "fading_days"}:
            raise InputError("Its table has a `start`, and may have `end`, `days` and `fading_days`.")
        return Ramp(**dates)
    if isinstance(dates, list | tuple) and len(dates) <= 2:
        return Ramp(*dates)
    if not isinstance(dates, str):
        return Ramp(dates)
    if not (found := _DATES.fullmatch(dates.strip())):
        raise InputError(f"{dates!r} is not understood. Write {_FORM}.")
    written: dict[str, Any] = found.groupdict()
    return Ramp(written["start"], written["end"], days=int(written["days"] or 1))


def with_interventions(blueprint: Blueprint, interventions: Mapping[str, Ramp]) -> Blueprint:
    """The model with its transmission multiplied by factor ** height(t), for each intervention.

    A curve's start is transmission as it was before day 1, under whatever was in force then. So the height
    of day 0 is taken off. That height has its own entry in `events`, and a scenario that replaces
    `events[parameter_of(name)]` changes transmission from day 1 on.
    """
    if not interventions:
        return blueprint
    if blueprint.transmission is None:
        raise InputError(
            f"The model {blueprint.name} has no curve for transmission, so an intervention has nothing to "
            "act on. Declare one, as a RandomWalk or a Spline."
        )
    events, change = dict(blueprint.events), as_node(0)
    for name, ramp in interventions.items():
        parameter = parameter_of(name)
        at_first = f"{parameter} on day 0"
        events |= {parameter: ramp, at_first: ramp}
        height = ramp_height(parameter, leaf("column", "day")) - ramp_height(at_first, 0)
        change += height * log(leaf("parameter", parameter))

    offset = leaf("column", f"offset:{blueprint.transmission}")
    outputs = Outputs(*(graph.substituted(nodes, {offset: offset + change}) for nodes in blueprint.nodes))
    if outputs.coordinates:
        size, neutral, generation_time = outputs.coordinates
        # A model that gives no coordinates has 0 here, which the sampler takes as that.
        neutral = neutral if neutral.is_number(0) else neutral - change
        outputs = outputs._replace(coordinates=[size, neutral, generation_time])
    factors = {parameter_of(name): _PRIOR for name in interventions}
    return blueprint.model_copy(
        update={
            "parameters": blueprint.parameters | factors,
            "ranges": blueprint.ranges | dict.fromkeys([GROUP, *factors], _PRIOR),
            "events": events,
            **outputs.encoded(),
        }
    )
