"""One search over a panel, put together from a plan for each of its units."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from smcss.errors import InputError
from smcss.fitting.panel.units import Panel, naming
from smcss.fitting.search.plan import Options, Search, plan_search
from smcss.fitting.search.starts import Starts, StartsLike
from smcss.fitting.series.reading import SeriesData
from smcss.fitting.series.strata import check_one_order
from smcss.inference.protocol import Floats
from smcss.names import group_of


def plan_panel_search(
    model: object,
    start_or_box: StartsLike,
    data: Mapping[Hashable, SeriesData],
    options: Options,
    shared: Sequence[str] | None,
    held: tuple[str, Floats] | None = None,
) -> Search:
    """`held` is as for `plan_search`: a shared parameter, or one unit's, such as `beta[London]`."""
    if options.blocks is not None:
        raise InputError("A panel's units have a filter each, so it takes no blocks=. Leave one out.")
    panel, searches = Panel.of(data, shared), []
    if isinstance(start_or_box, pd.DataFrame):
        start_or_box = start_or_box.to_dict("records")
    own_names = [_own_name(panel, unit, held[0]) if held else None for unit in panel.units]
    if held and not any(own_names):
        example = panel.name_in(panel.units[0], group_of(held[0]))
        raise InputError(f"{held[0]!r} is neither shared nor one unit's. Share it, or profile {example!r}.")
    for unit, own_name in zip(panel.units, own_names, strict=True):
        with naming(unit):
            by_keyword = ("fixed", "bounds", "step_size")
            own = options._replace(
                **{key: panel.keywords_of(unit, getattr(options, key)) for key in by_keyword}
            )
            own_held = (own_name, held[1]) if held and own_name else None
            search = plan_search(
                panel.model_of(unit, model), panel.keywords_of(unit, start_or_box), data[unit], own, own_held
            )
            panel.check_shared(search.names)
        searches.append(_repeated(search, len(held[1])) if held and not own_held else search)
    check_one_order(data, (search.units[0].problem for search in searches))
    return _joined(panel, searches)


def _own_name(panel: Panel, unit: Hashable, name: str) -> str | None:
    """What a parameter of the panel is to this unit, if anything."""
    if group_of(name) in panel.shared:
        return name
    candidates = (group_of(name), name.replace(f"[{unit},", "[", 1))
    return next((own for own in candidates if panel.name_in(unit, own) == name), None)


def _repeated(search: Search, times: int) -> Search:
    starts = {name: replace(one, values=np.tile(one.values, times)) for name, one in search.starts.items()}
    return replace(search, starts=starts)


def _joined(panel: Panel, searches: Sequence[Search]) -> Search:
    """A shared parameter takes its starts from the first unit."""
    layout = panel.lay_out([search.names for search in searches])
    starts: dict[str, Starts] = {}
    steps = np.empty(len(layout.names))
    for unit, search, rows in reversed(list(zip(panel.units, searches, layout.rows, strict=True))):
        starts |= {panel.name_in(unit, name): one for name, one in search.starts.items()}
        steps[rows] = search.schedule.steps
    order = panel.lay_out([list(search.starts) for search in searches]).names
    passes = max(search.schedule.iterations for search in searches)
    return Search(
        tuple(search.units[0] for search in searches),
        layout,
        {name: starts[name] for name in order},
        searches[0].schedule._replace(steps=steps, iterations=passes),
        searches[0].seed,
        panel,
    )
