"""The options of `read_counts`, in a form that a run can store."""

from __future__ import annotations

import json
import math
import numbers
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, get_args

from smcss.errors import InputError
from smcss.names import group_of, label_of
from smcss.reading.counts.reports import Gaps
from smcss.reading.counts.signals import UNNAMED, DatedBy
from smcss.reading.migration import upgraded_options
from smcss.reading.schema import Schema, WeekSystem
from smcss.reading.text import is_position
from smcss.signals import BUILT_IN, Signal, signal_named

#: The signals that have an option such as --cases-column, and those that have one for a file of their own.
WITH_COLUMN_OPTION = ("cases", "deaths", "admissions", "share")
WITH_FILE_OPTION = ("prevalence", "serology", "wastewater")

_FILES = ("population", "covariates_file", *WITH_FILE_OPTION)
_ONE_READING = ("as_of", "updating")
_CHOICES = {
    "gaps": get_args(Gaps),
    "decimal": (".", ","),
    "weeks": get_args(WeekSystem),
    "week_date": ("start", "end"),
    "dated_by": get_args(DatedBy),
}


@dataclass(frozen=True)
class ReadOptions:
    """How files are read. See `read_counts` for the meaning of each option."""

    regions: tuple[str, ...] | None = None
    population: object = None
    covariates: tuple[str, ...] | None = None
    covariates_file: object = None
    date_column: str | None = None
    year_column: str | None = None
    week_column: str | None = None
    region_column: str | None = None
    strata: str | None = None
    signal: dict[str, str] = field(default_factory=dict)  # With --cases-column and its like.
    cumulative: bool | None = None
    gaps: Gaps = "auto"
    date_format: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    line_list: bool = False
    sum_rows: bool = False
    weeks: WeekSystem | None = None
    week_date: Literal["start", "end"] | None = None
    dated_by: DatedBy | None = None
    series: tuple[str, ...] | None = None
    prevalence: object = None
    serology: object = None
    wastewater: object = None
    coverage_column: str | None = None
    site_column: str | None = None
    detection_limit: float | None = None
    report_date_column: str | None = None
    as_of_column: str | None = None
    delay_columns: str | None = None
    incomplete_days: int | None = None

    #: Where `population` named a column, or was a table in memory, which no column may override later.
    population_column: str | None = None
    has_population: bool = False
    #: The signals that the user's settings declare.
    declared: dict[str, Signal] = field(default_factory=dict)
    schema: Schema = field(default_factory=Schema)
    #: These two hold for one reading, and are not stored: a day since 1970, and whether a run is added to.
    as_of: int | None = None
    updating: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.strata, list | tuple):
            raise InputError(f"strata names one column, not {self.strata!r}. Join several into one first.")
        for name in ("regions", "covariates", "series"):
            given = getattr(self, name)
            if given is not None:
                names = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
                object.__setattr__(self, name, tuple(dict.fromkeys(str(one) for one in names)))
        for option in fields(self):  # A DataFrame's column or a sheet may be called by a number.
            if option.type == "str | None" and (given := getattr(self, option.name)) is not None:
                object.__setattr__(self, option.name, str(given))
        object.__setattr__(self, "where", _pairs(self.where, "--where takes COLUMN=VALUE, such as sex=all"))
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) not in choices and (given is not None or name == "gaps"):
                raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {given!r}.")
        if self.cumulative not in (None, True, False):
            raise InputError(f"cumulative must be True, False or None, not {self.cumulative!r}.")
        if (days := self.incomplete_days) is not None:
            if not hasattr(days, "__index__") or isinstance(days, bool) or days < 0:
                raise InputError(f"incomplete_days must be a whole number of at least 0, not {days!r}.")
            object.__setattr__(self, "incomplete_days", int(days))
        if (limit := self.detection_limit) is not None:
            if not isinstance(limit, numbers.Real) or not 0 < float(limit) < math.inf:
                raise InputError(f"detection_limit must be a number above 0, not {limit!r}.")
            object.__setattr__(self, "detection_limit", float(limit))
        if [self.report_date_column, self.as_of_column, self.delay_columns].count(None) < 2:
            raise InputError(
                "Give --report-date-column if a row is what was added on that date, --as-of-column if it is "
                "the whole count as known then, or --delay-columns, but only one of them."
            )
        if self.date_column is not None and (self.year_column, self.week_column) != (None, None):
            raise InputError("Give --date-column, or --year-column and --week-column, but not both.")
        if self.strata is not None and self.strata == self.region_column:
            raise InputError(f"{self.strata!r} cannot hold both regions and strata. Keep one of the options.")

    @cached_property
    def records(self) -> dict[str, Signal]:
        """The signals that a table may hold, apart from plain series."""
        known = self.schema.signals
        return {name: one for name, one in BUILT_IN.items() if known is None or name in known} | self.declared

    @cached_property
    def counts(self) -> dict[str, Signal]:
        """Those of them that count people, for which a label or a title is enough to read them by."""
        return {name: signal for name, signal in self.records.items() if signal.law == "count"}

    @property
    def plain_series(self) -> list[str]:
        """The series asked for that have no record, such as those of a user's own model."""
        return [name for name in dict.fromkeys([*self.asked_for, *self.signal]) if name not in self.records]

    @cached_property
    def asked_for(self) -> tuple[str, ...]:
        """`series`. With `strata`, one column may hold all the entries of a vector, under its name."""
        series = self.series or ()
        return series if self.strata is None else tuple(dict.fromkeys([*series, *map(group_of, series)]))

    @cached_property
    def times_labelled(self) -> Counter[str | None]:
        """How many of the series asked for have each label."""
        return Counter(map(label_of, self.series or ()))

    @cached_property
    def places(self) -> set[int]:
        """The columns that any option names by their place, such as 3 for @3."""
        texts = [getattr(self, option.name) for option in fields(self) if option.name.endswith("_column")]
        texts += [self.strata, *self.signal.values(), *dict(self.where), *(self.covariates or ())]
        names = (name.strip() for text in texts if text for name in re.split("[/+=]", text))
        return {int(name[1:]) for name in names if is_position(name)}

    @property
    def has_files_beside(self) -> bool:
        return any(getattr(self, series) is not None for series in WITH_FILE_OPTION)

    def record_of(self, series: str) -> Signal:
        """A plain series has that of a count, and an entry that of its vector."""
        return self.records.get(group_of(series)) or signal_named(UNNAMED)

    def is_total(self, series: str) -> bool:
        """Whether a series is known to count events, so that its figures are whole and may be running."""
        return series == UNNAMED or (group_of(series) in self.records and self.record_of(series).is_total)

    def with_newer(self, **files: Any) -> ReadOptions:
        """The options as a run keeps them once an update has named newer surveys or wastewater."""
        paths = {key: file for key, file in files.items() if key in WITH_FILE_OPTION and file is not None}
        return ReadOptions.from_json(replace(self, **paths).to_json()) if paths else self

    def to_json(self) -> str:
        """The options as JSON text, with paths made absolute and tables in memory left out."""
        stored = {option.name: getattr(self, option.name) for option in fields(self)}
        for name in _ONE_READING:
            del stored[name]
        for name in _FILES:
            value = stored[name]
            if isinstance(value, str | os.PathLike):
                stored[name] = str(Path(value).expanduser().absolute())
            elif not isinstance(value, int | float):
                stored[name] = None
        stored["has_population"] |= self.population is not None and stored["population"] is None
        stored["declared"] = {name: signal.model_dump(mode="json") for name, signal in self.declared.items()}
        stored["schema"] = self.schema.model_dump(mode="json", exclude_defaults=True)
        return json.dumps(stored)

    @classmethod
    def from_json(cls, text: str) -> ReadOptions:
        """The inverse of `to_json`."""
        try:
            stored = upgraded_options(json.loads(text))
            declared = {name: Signal(**signal) for name, signal in stored.get("declared", {}).items()}
            stored.update(declared=declared, schema=Schema(**stored["schema"]))
            return cls(**stored)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"The stored options for reading are damaged ({error}).") from error


def option_for(series: str) -> str:
    """The option that names a series' column, for a message."""
    series = "cases" if series == UNNAMED else series
    return f"--{series}-column" if series in WITH_COLUMN_OPTION else f"--signal {series}=COLUMN"


def columns_by_signal(signal: object, named: Mapping[str, str | None]) -> dict[str, str]:
    """From `signal`, and from the options such as `cases_column` that are `named` by their series."""
    pairs = [(name, column) for name, column in named.items() if column is not None]
    columns: dict[str, str] = {}
    for name, column in [*pairs, *_pairs(signal, "--signal takes NAME=COLUMN, such as occupancy=beds")]:
        if columns.setdefault(name, str(column)) != str(column):
            raise InputError(
                f"The {name} cannot be in both {columns[name]!r} and {column!r}. Keep one, or add them up "
                f'with --signal "{name}={columns[name]}+{column}".'
            )
    return columns


def _pairs(given: object, usage: str) -> tuple[tuple[str, str], ...]:
    """Pairs of a name and a value, from texts such as "sex=all", from pairs, or from a mapping."""
    if isinstance(given, Mapping):
        given = given.items()
    elif isinstance(given, str) or not isinstance(given, Iterable | None):
        given = [given]
    pairs = []
    for pair in given or ():
        parts = pair.split("=", 1) if isinstance(pair, str) else pair
        if not isinstance(parts, list | tuple) or len(parts) != 2 or not str(parts[0]).strip():
            raise InputError(f"{usage}, not {pair!r}.")
        values = parts[1] if isinstance(parts[1], list | tuple | set) else [parts[1]]
        pairs += [(str(parts[0]).strip(), str(value).strip()) for value in values]
    return tuple(dict.fromkeys(pairs))
