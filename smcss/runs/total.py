"""The sum of a pooled run's regions, as rows of its forecast."""

from collections.abc import Iterable, Mapping
from itertools import chain

from smcss.errors import InputError
from smcss.forecasting.forecast import FORECAST_COLUMNS, table_rows
from smcss.forecasting.weekly import Remarks, WeeklyPaths
from smcss.signals import Signal
from smcss.store.manifest import Manifest
from smcss.store.tables import csv_lines


def check_total(name: str, manifest: Manifest) -> None:
    if not manifest.request.settings.pool:
        raise InputError(
            "A total needs a run that was fitted with --pool. Apart, regions give it too narrow an interval."
        )
    if not isinstance(name, str) or not name.strip() or name in manifest.entries:
        raise InputError(f"The total needs a name that no region has, unlike {name!r}.")


def rows_of_total(total: WeeklyPaths, columns: tuple[str, ...]) -> bytes:
    ends = total.ends[total.ends > total.last_day]
    blanks = (None,) * (len(columns) - len(FORECAST_COLUMNS))
    by_series = (table_rows(total.region, name, "week", ends, total.on(name, ends)) for name in total.values)
    return csv_lines((*row, *blanks) for row in chain.from_iterable(by_series))


def on_parts(total: WeeklyPaths, parts: Iterable[WeeklyPaths], signals: Mapping[str, Signal]) -> list[str]:
    """Names each region whose latest week is missing, or that keeps a count out of the total."""
    remarks, counts = Remarks(), [name for name, signal in signals.items() if signal.law == "count"]
    for part in parts:
        for series in counts:
            if series in total.values:
                remarks.on_supplied(part, series, total.ends)
            elif series not in part.values:
                remarks.add(f"The total has no {series}, for want of them in", part)
    return remarks.sentences
