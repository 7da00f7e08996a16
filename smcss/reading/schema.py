"""What a first reading resolved about its tables. `check` prints it, a run stores it, an update applies it.

Each step of reading looks here first, and infers only what is still None. So a newer file of one row is read
as the first file was, although it could show none of this by itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, ConfigDict

from smcss.reading.counts.signals import DatedBy
from smcss.reading.migration import OldWeekDates
from smcss.reading.text import quoted, squash

Shape = Literal["long", "dates as columns", "regions as columns", "delays as columns", "line list", "samples"]
DateOrder = Literal["dmy", "mdy", "ymd"]
WeekSystem = Literal["iso", "mmwr"]
#: Whether a date is that of a single day, or the first or last of a week.
WeekDate = Literal["day", "start", "end"]

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_HEADERS_KEPT = 60
_SAME_LAYOUT = 0.8  # More than this share of the shorter table's headers are also the other's.


class _Typed(BaseModel):
    model_config = ConfigDict(extra="forbid")


class SeriesSchema(_Typed):
    """Where a series stands, and what its figures are."""

    column: str | None = None  # None where it has many.
    #: All the columns that hold it, such as its running totals and its new counts.
    candidates: list[str] = []
    sizes_column: str | None = None
    cumulative: bool | None = None
    percent: bool | None = None
    #: What else the figures are, in words.
    meaning: str | None = None
    has_limits: bool = False
    has_coverage: bool = False
    dated_by: DatedBy | None = None
    #: A period without a row had none, and whether those periods are weeks.
    zeros_left_out: bool = False
    weekly_rows: bool | None = None

    def describe(self, name: str) -> str:
        place = "" if self.column is None else f" in {self.column!r}"
        if self.sizes_column is not None:
            place += f" of {self.sizes_column!r}"
        kinds = {True: "running totals", False: "new counts", None: None}
        said = [self.meaning or kinds[self.cumulative], "by onset" if self.dated_by == "onset" else None]
        return f"{name}{place} ({', '.join(filter(None, said))})" if any(said) else name + place


class TableSchema(_Typed):
    """How one table is read. Columns are named by their headers, or like @3 where that names none."""

    #: These three tell a newer table which of the run's tables it continues.
    headers: list[str] = []
    subject: str = ""
    titled: str | None = None  # The series, where a title says it and no header does.
    #: The header at each place that an option names, such as 3 for @3.
    placed: dict[int, str] = {}

    shape: Shape = "long"
    date_columns: list[str] = []
    date_order: DateOrder | None = None
    weeks: WeekSystem | None = None
    week_dates: dict[str, WeekDate] = {}  # By column.
    monthly: bool | None = None
    region_columns: list[str] = []
    strata_column: str | None = None
    name_parts: int | None = None  # 2 for names such as "Adams, Iowa".
    decimal: Literal[".", ","] | None = None
    series: dict[str, SeriesSchema] = {}
    added_over: list[str] | None = None
    totals: dict[str, list[str]] = {}  # By column, the labels of rows that include the others.
    origin_column: str | None = None  # It says which rows are of imported cases.
    site_column: str | None = None
    coverage_column: str | None = None
    population_column: str | None = None

    has_releases: bool | None = None
    increments: bool | None = None  # A figure is what its release added, not the whole count.
    shortest_delay: int | None = None
    first_day: int | None = None  # Of a line list, in days since 1970.

    def of(self, series: str) -> SeriesSchema:
        return self.series.setdefault(series, SeriesSchema())

    def has_moved(self, headers: Sequence[str], place: int) -> bool:
        """Whether a newer table plainly has another column there. A header may only be worded anew."""
        first, now = squash(self.placed.get(place, headers[place - 1])), squash(headers[place - 1])
        return now != first and (first in map(squash, headers) or now in self.headers)

    def describe(self) -> str:
        said: list[str] = [] if self.shape in ("long", "samples") else [self.shape]
        if self.date_columns:
            order = f" ({ORDER_NAMES[self.date_order]})" if self.date_order else ""
            said.append(f"{'months' if self.monthly else 'dates'} in {quoted(self.date_columns)}{order}")
        elif self.date_order:
            said.append(f"dates have the {ORDER_NAMES[self.date_order]}")
        if self.region_columns:
            said.append(f"regions in {quoted(self.region_columns)}")
        elif self.shape != "regions as columns":
            said.append("no column of regions")
        said += [series.describe(name) for name, series in self.series.items()]
        roles = {"strata": self.strata_column, "sites": self.site_column, "coverage": self.coverage_column}
        roles |= {"population": self.population_column}
        said += [f"{role} in {column!r}" for role, column in roles.items() if column is not None]
        if self.added_over is not None:
            said.append("rows added up" + (f" over {quoted(self.added_over)}" if self.added_over else ""))
        said += [f"totals {quoted(labels)} in {column!r}" for column, labels in self.totals.items()]
        if self.decimal == ",":
            said.append("the decimal mark is a comma")
        return "; ".join(said)


class Schema(_Typed):
    """All the tables of a first reading."""

    tables: list[TableSchema] = []
    only_region: str | None = None  # To which a later table without regions belongs.
    #: For each series that was kept by stratum, the labels in order; those series whose rows showed no one
    #: order; and the labels that were found to stand for all the others.
    strata: dict[str, list[str]] = {}
    unordered: list[str] = []
    total_strata: list[str] = []

    #: The rest keep a run of an earlier format to what it began with: the signals that it knew, its dating
    #: of weeks, and whether it took rows that look alike for one figure without asking.
    signals: list[str] | None = None
    old_week_dates: OldWeekDates | None = None
    trusts_rows: bool = False

    def for_table(self, headers: Sequence[str], subject: str, titled: str | None) -> TableSchema:
        """What is known of a table before it is read: all of the first reading's that is most like it."""
        own = [squash(header) for header in headers if not header[:1].isdigit()][:_HEADERS_KEPT]
        if not self.tables:
            return TableSchema(headers=own, subject=subject)

        def likeness(table: TableSchema) -> tuple[bool, bool, float]:
            shared = len({*table.headers} & {*own}) / max(len({*table.headers, *own}), 1)
            return titled in table.series, table.subject == subject, shared

        best = max(self.tables, key=likeness)
        all_series = {name: series for table in self.tables for name, series in table.series.items()}
        schema = best.model_copy(update={"series": all_series | best.series}).model_copy(deep=True)
        if any(likeness(table) == likeness(best) and table.titled != best.titled for table in self.tables):
            schema.titled = None
        shorter = min(len({*own}), len({*best.headers}))
        if shorter and len({*own} & {*best.headers}) <= _SAME_LAYOUT * shorter:
            # The same header may date another table in another way.
            schema.week_dates, schema.monthly, schema.has_releases = {}, None, None
        if self.old_week_dates is not None:
            schema.week_dates = self.old_week_dates.of(headers, subject)
        return schema
