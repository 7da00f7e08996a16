"""The rows and columns in which `smcss check` and `Counts.to_frame` show counts."""

from collections.abc import Iterable

import numpy as np

from smcss.names import group_of, label_of
from smcss.reading.counts.region import RegionCounts
from smcss.reading.counts.signals import Observed, in_order
from smcss.reading.options import WITH_COLUMN_OPTION, ReadOptions


def strata_columns(options: ReadOptions) -> list[str]:
    """The header under which tables have the strata, if any were kept."""
    return [name for table in options.schema.tables if (name := table.strata_column)][:1]


def printed_series(names: Iterable[str], options: ReadOptions) -> list[str]:
    """Those that have a column in tables. Entries share one, where each stratum has its own rows."""
    return in_order(map(group_of, names)) if strata_columns(options) else list(names)


def printed_strata(
    series: RegionCounts, names: Iterable[str], options: ReadOptions
) -> dict[str, RegionCounts]:
    """A region's rows in tables, by the strata among `names`. The series of no stratum have the label ""."""
    if not strata_columns(options):
        return {"": series}
    return {label or "": series.in_stratum(label) for label in dict.fromkeys(map(label_of, names))}


def printed_columns(
    series: RegionCounts, names: Iterable[str], options: ReadOptions
) -> dict[str, np.ndarray]:
    """The columns that `smcss check` gives to these series; blank for one that the region lacks."""
    columns: dict[str, np.ndarray] = {}
    blank = np.full(len(series.dates), np.nan)
    for name in names:
        signal = series.signals.get(name) or Observed(
            options.record_of(name).law, blank, np.zeros(len(blank))
        )
        sizes = blank if signal.sizes is None else signal.sizes
        if signal.kind == "survey":
            columns |= {f"{name}_positive": signal.values, f"{name}_sampled": sizes}
            columns[f"{name}_days"] = np.where(signal.spans > 0, signal.spans, np.nan)
            columns[name] = signal.values / sizes
        elif signal.kind == "concentration":
            columns |= {name: signal.values, f"{name}_population": sizes}
        else:
            values = series.with_backlog(name) if name in series.signals else blank
            # Half a limit is no count.
            values = values if signal.limits is None else np.where(np.isnan(signal.limits), values, np.nan)
            columns[f"new_{name}" if name in WITH_COLUMN_OPTION and signal.kind == "count" else name] = values
    return columns


def printed_marks(series: RegionCounts, options: ReadOptions) -> dict[str, np.ndarray]:
    """The limits and the coverage of each series that has any, in any region."""
    columns, blank = {}, np.full(len(series.dates), np.nan)
    for table in options.schema.tables:
        for name, schema in table.series.items():
            signal = series.signals.get(name)
            if schema.has_limits:
                columns[f"{name}_limit"] = blank if signal is None or signal.limits is None else signal.limits
            if schema.has_coverage:
                columns[f"{name}_coverage"] = (
                    blank if signal is None or signal.coverage is None else signal.coverage
                )
    return columns
