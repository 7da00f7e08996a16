"""The counts of many regions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from smcss.errors import InputError, did_you_mean
from smcss.reading.counts.printing import printed_columns, printed_marks, printed_strata, strata_columns
from smcss.reading.counts.region import RegionCounts
from smcss.reading.counts.signals import MEASURES
from smcss.reading.options import ReadOptions
from smcss.reading.text import fold, plain_code, plural, quoted
from smcss.terminal import printable

if TYPE_CHECKING:
    import pandas as pd

#: Builds a region, and gives a message for each thing that it lacks: "population", "covariates" or "counts".
Builder = Callable[[str], tuple[RegionCounts, dict[str, str]]]
Aliases = Mapping[str, Sequence[str]]


class UnknownRegionError(InputError, KeyError):
    """No region has this name. Also a KeyError, as users of a mapping expect."""

    def __str__(self) -> str:
        return str(self.args[0])


def matching_regions(name: str, known: Iterable[str], aliases: Aliases | None = None) -> list[str]:
    """The regions that `name` may mean: itself, another spelling, an alias, or the start of a longer name."""
    known = list(known)
    if name in known:
        return [name]
    wanted = fold(name).replace(", ", ",")
    folded = {one: fold(one).replace(", ", ",") for one in known}
    return (
        [one for one in known if folded[one] == wanted]
        or _answering_to(name, known, aliases or {})
        or [one for one in known if folded[one].startswith(wanted + ",")]
    )


def _answering_to(name: str, known: Iterable[str], aliases: Aliases) -> list[str]:
    code = plain_code(name)
    return [one for one in known if code and code in map(plain_code, (one, *aliases.get(one, ())))]


def find_region(name: str, known: Iterable[str], aliases: Aliases | None = None) -> str:
    """The one region that `name` means."""
    known = list(known)
    matches = matching_regions(name, known, aliases)
    if len(matches) > 1:
        raise InputError(f"The region {name!r} could be {quoted(matches, 8)}. Give the name in full.")
    if not matches and (parts := [one for one in known if fold(name) in fold(one).split(", ")[1:]]):
        raise UnknownRegionError(
            f"The data have no region {name!r}, only parts of it: {quoted(parts, 3)}. To add them up, name "
            f"the column that holds {name!r} with --region-column."
        )
    if not matches:
        others = {one.split(",")[0] for one in known}.union(*(aliases or {}).values())
        hint = did_you_mean(name, known) or did_you_mean(name, others)
        raise UnknownRegionError(f"There is no region {name!r}.{hint or f' The data have {quoted(known)}.'}")
    return matches[0]


class Counts(Mapping[str, RegionCounts]):
    """A read-only mapping from each region's name to its counts, as `read_counts` returns it.

    A region is built when it is taken, so a fault in its rows raises `InputError` then, and leaves the
    other regions usable. `notes` say how the data were read, and `warnings` what may be wrong. `series`
    names what the files held. A region also answers to its `aliases`: other names, abbreviations and codes.
    """

    def __init__(
        self,
        names: Iterable[str],
        build: Builder,
        options: ReadOptions,
        notes: Iterable[str] = (),
        warnings: Iterable[str] = (),
        aliases: Aliases | None = None,
        series: Iterable[str] = MEASURES,
    ) -> None:
        self._names = dict.fromkeys(names)
        self._build = build
        self.options = options
        self.notes = tuple(dict.fromkeys(notes))
        self.warnings = tuple(dict.fromkeys(warnings))
        self.aliases = {name: tuple(aliases[name]) for name in self._names if aliases and aliases.get(name)}
        self.series = tuple(series)

    def __getitem__(self, name: str) -> RegionCounts:
        series, unmatched = self._build(self._known(name))
        if unmatched:
            raise InputError(" ".join(unmatched.values()))
        return series

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def region(self, name: str | None = None) -> RegionCounts:
        """The region of this name, whatever its case and spacing; with no name, the only region."""
        if name is not None:
            return self[find_region(str(name), self, self.aliases)]
        if len(self) != 1:
            raise InputError(f"The data have {len(self):,} regions ({quoted(list(self))}). Name one.")
        return self[next(iter(self))]

    def inspect(self, name: str) -> RegionCounts:
        """Like `counts[name]`, but a population or covariate that was not found is only a warning."""
        series, unmatched = self._build(self._known(name))
        return replace(series, warnings=(*series.warnings, *unmatched.values()))

    def to_frame(self) -> pd.DataFrame:
        """A row for each region and day: the columns of `smcss check` with their spans, then covariates."""
        import pandas as pd

        frames = []
        regions = (printed_strata(self.inspect(name), self.series, self.options) for name in self)
        for label, series in (stratum for strata in regions for stratum in strata.items()):
            columns = {
                "region": series.name,
                "date": series.dates.astype("datetime64[ns]"),
                **dict.fromkeys(strata_columns(self.options), label),
                **printed_columns(series, MEASURES, self.options),
                "population": np.nan if series.population is None else series.population,
                "case_span": series.case_spans,
                "death_span": series.death_spans,
                **printed_columns(series, series.others, self.options),
                **printed_marks(series, self.options),
            }
            for name, signal in series.others.items():
                if signal.sizes is None:
                    columns[f"{name}_span"] = signal.spans
            frames.append(
                pd.DataFrame(columns | {k: v for k, v in series.covariates.items() if k not in columns})
            )
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def _known(self, name: str) -> str:
        found = [name] if name in self._names else [one for one, its in self.aliases.items() if name in its]
        if len(found) != 1:
            raise UnknownRegionError(f"There is no region {name!r}.{did_you_mean(str(name), self)}")
        return found[0]

    @printable
    def __repr__(self) -> str:
        return "\n  ".join([f"<Counts of {plural(len(self), 'region')}: {quoted(list(self))}>", *self.notes])


def _build_narrowed(
    build: Builder, end: np.datetime64 | None, as_of: np.datetime64 | None, name: str
) -> tuple[RegionCounts, dict[str, str]]:
    series, unmatched = build(name)
    series = series if as_of is None else series.as_of(as_of)
    return series if end is None else series.until(end), unmatched


def narrowed(
    counts: Counts, names: list[str] | None, end: np.datetime64 | None, as_of: np.datetime64 | None
) -> Counts:
    """These regions, or all, up to `end` and as known on `as_of`."""
    options = counts.options if names is None else replace(counts.options, regions=tuple(names))
    build = partial(_build_narrowed, counts._build, end, as_of)
    names = list(counts) if names is None else names
    return Counts(names, build, options, counts.notes, counts.warnings, counts.aliases, counts.series)


def with_populations(
    counts: Counts,
    values: Mapping[str, float],
    problems: Mapping[str, str],
    given: object,
    by_stratum: Mapping[str, dict[str, float]],
) -> Counts:
    """These counts with other populations, which came from `given`. `problems` say why one has none."""

    def build(name: str) -> tuple[RegionCounts, dict[str, str]]:
        series, unmatched = counts._build(name)
        unmatched.pop("population", None)
        if name in problems:
            unmatched["population"] = problems[name]
        populations = by_stratum.get(name, series.populations)
        return replace(series, population=values.get(name), populations=populations), unmatched

    options = replace(counts.options, population=given, population_column=None)
    return Counts(counts, build, options, counts.notes, counts.warnings, counts.aliases, counts.series)
