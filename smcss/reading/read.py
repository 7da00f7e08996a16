"""`read_counts`: files and tables in, the counts of each region out."""

from __future__ import annotations

import inspect
import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from smcss.config import Config
from smcss.errors import InputError, did_you_mean
from smcss.names import group_of, label_of, labels_in
from smcss.reading.assembly.beside import is_gone
from smcss.reading.assembly.gather import select
from smcss.reading.assembly.joins import CovariateTable, as_population, read_covariates
from smcss.reading.assembly.steps import populations_of, read_files
from smcss.reading.columns.naming import region_called
from smcss.reading.counts.mapping import Counts, narrowed, with_populations
from smcss.reading.counts.region import RegionCounts
from smcss.reading.counts.reports import Gaps
from smcss.reading.counts.signals import DatedBy
from smcss.reading.days import DayLike, as_day
from smcss.reading.files.sources import open_source
from smcss.reading.log import Log
from smcss.reading.options import WITH_COLUMN_OPTION, WITH_FILE_OPTION, ReadOptions, columns_by_signal
from smcss.reading.schema import Schema
from smcss.signals import declared_in

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | xr.Dataset"


def read_counts(
    *sources: Source | Counts | RegionCounts,
    regions: str | Iterable[str] | None = None,
    end: DayLike | None = None,
    population: float | Mapping[str, float] | Source | None = None,
    covariates: str | Iterable[str] | None = None,
    covariates_file: Source | None = None,
    date_column: str | None = None,
    region_column: str | None = None,
    cases_column: str | None = None,
    deaths_column: str | None = None,
    cumulative: bool | None = None,
    gaps: Gaps = "auto",
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    where: str | Iterable[str] | Mapping[str, object] = (),
    line_list: bool = False,
    sum_rows: bool = False,
    weeks: str | None = None,
    week_date: str | None = None,
    admissions_column: str | None = None,
    share_column: str | None = None,
    series: str | Iterable[str] | None = None,
    prevalence: Source | None = None,
    serology: Source | None = None,
    wastewater: Source | None = None,
    report_date_column: str | None = None,
    as_of_column: str | None = None,
    as_of: DayLike | None = None,
    incomplete_days: int | None = None,
    signal: str | Iterable[str] | Mapping[str, str] = (),
    config: Config = None,
    year_column: str | None = None,
    week_column: str | None = None,
    delay_columns: str | None = None,
    dated_by: DatedBy | None = None,
    coverage_column: str | None = None,
    site_column: str | None = None,
    detection_limit: float | None = None,
    strata: str | None = None,
) -> Counts:
    """Read counts and other signals as they were published. The result's `notes` say what was recognised.

    Args:
        sources: Paths (CSV, TSV, JSON, xlsx, Parquet, NetCDF; compressed or not), DataFrames or Datasets.
            A `Counts` passes through, and takes `regions`, `end`, `as_of` and `population`.
        regions: The regions to keep. Default: all.
        end: The last day to keep.
        population: A number, a column's name, a mapping from regions, or a table of regions.
        covariates: The columns to keep as covariates. Default: every other column of numbers.
        covariates_file: A table of covariates by region and date.
        date_column, region_column, cases_column, deaths_column: For headers that are not recognised. Any
            column may be named by its position, as "@3".
        cumulative: Whether the counts are running totals, where headers and values do not show it.
        gaps: Whether a count that follows absent days covers them ("totals") or not ("missing"), or
            those days had no cases ("zeros").
        date_format: "dmy", "mdy", "ymd" or a pattern for `strptime`.
        decimal: The decimal mark, "." or ",".
        encoding: The code page of a file that is not Unicode.
        sheet: The sheet of a workbook.
        where: Only rows with these values: "COLUMN=VALUE" texts, or a mapping to a value or a list of them.
        line_list: Each row is one case.
        sum_rows: Add up the rows of one region and date.
        weeks: How weeks are numbered: "iso" or "mmwr".
        week_date: Whether a weekly row is dated by the "start" or the "end" of its week.
        admissions_column: Hospital admissions.
        share_column: A share without its denominator, such as of emergency visits.
        series: Further series, for a model of your own: the columns of these names, as they stand.
        prevalence, serology: Surveys, with the columns region, start_date, end_date, n_positive, n_sampled.
        wastewater: A table with the columns region, date, concentration, and perhaps population_sampled.
        report_date_column: Each row is what was added on the date in this column.
        as_of_column: Each row is the whole count as known on the date in this column.
        as_of: Only what was known on this date.
        incomplete_days: How many days at the end of every release are not complete.
        signal: The column of any signal: a mapping, or "NAME=COLUMN" texts. It may also be "POSITIVES/TESTS",
            "COLUMN+COLUMN", or for imported cases "COLUMN=VALUE".
        config: A settings file, or a mapping, that declares further signals under `signals`.
        year_column, week_column: Numbered weeks in two columns.
        delay_columns: The start of the headers of a triangle that has a column for each delay.
        dated_by: Whether the dates of cases are those of "onset" or of "report".
        coverage_column: The share of hospitals or sites that reported.
        site_column: The site of each sample of wastewater.
        detection_limit: The concentration under which wastewater shows nothing.
        strata: The column of ages, variants or places, which are then kept apart, as in `cases[0-4]`.

    Raises:
        InputError: If the data are faulty or ambiguous. A fault in the rows of one region is raised only
            when that region is taken from the result.
    """
    given = dict(locals())
    named = {series: given.pop(f"{series}_column") for series in WITH_COLUMN_OPTION}
    listed = _flattened(given.pop("sources"))
    last, known_on = (None if day is None else as_day(day) for day in (given.pop("end"), given.pop("as_of")))
    given |= {"signal": columns_by_signal(signal, named), "declared": declared_in(given.pop("config"))}
    options = _interpret_population(ReadOptions(**given))
    if (counts := _already_read(listed)) is None:
        return read_files(listed, options, last, known_on)
    given |= {f"{series}_column": column for series, column in named.items()} | {"signal": signal}
    _refuse_options_of_files(given)
    return _narrowed(_with_population(counts, options), options, last, known_on)


_KEYWORDS = {name: one.default for name, one in inspect.signature(read_counts).parameters.items()}
_OF_COUNTS_TOO = ("regions", "population", "covariates", "series", "declared")


def counts_from(source: Any, keywords: dict[str, Any], **given: Any) -> Counts:
    """`read_counts` for a function that takes its options among others, which stay in `keywords`."""
    taken = {name: keywords.pop(name) for name in list(keywords) if name in _KEYWORDS.keys() - {"config"}}
    options = {name: value for name, value in [*taken.items(), *given.items()] if value is not None}
    if keywords.get("signals"):
        options["config"] = {"signals": declared_in(options.get("config")) | dict(keywords["signals"])}
    return read_counts(source, **options)


def read_again(
    sources: Sequence[Source | Counts] | Source | Counts | RegionCounts,
    options: ReadOptions,
    end: DayLike | None = None,
    *,
    as_of: DayLike | None = None,
    known: Iterable[str] = (),
    **files: Source | None,
) -> Counts:
    """Read newer data by the `options` and the schema of a first reading, for `merge`.

    The stored run has regions, a population and covariates of its own, so the newer data may lack them.
    Surveys and wastewater are read again from the files that `options` name, or from newer `files`. With
    those, `sources` may be empty, and the regions are then the run's `known` ones.
    """
    newer: dict[str, Any] = {name: file for name, file in files.items() if file is not None}
    for name in newer.keys() - set(WITH_FILE_OPTION):
        if name not in _KEYWORDS:
            raise InputError(f"An update takes no {name}=.{did_you_mean(name, _KEYWORDS)}")
        raise InputError(
            f"An update reads with the options of its run, and takes no {name}=. To read the newer file in "
            f"another way, give the update what read_counts(FILE, {name}=...) returns."
        )
    listed = _flattened([sources])
    last, known_on = (None if day is None else as_day(day) for day in (end, as_of))
    options = replace(options, updating=True, **newer)
    if (counts := _already_read(listed)) is not None:
        _refuse_options_of_files(newer)
        return _narrowed(counts, options, last, known_on)
    for file in (file for file in newer.values() if is_gone(file, True)):
        open_source(file, Log())  # Only a remembered file may be gone. This says that it is not there.
    return read_files(listed, options, last, known_on, list(known))


def read_covariates_of(source: Source, names: Iterable[str], options: ReadOptions) -> CovariateTable:
    """`read_covariates` for regions that are known only by name, as those of a stored run are."""
    return read_covariates(source, [region_called(name) for name in names], options, Log())


def _flattened(given: Sequence[object]) -> list[object]:
    return [one for source in given for one in (source if isinstance(source, list | tuple) else [source])]


def _already_read(sources: list[object]) -> Counts | None:
    if not (read := [source for source in sources if isinstance(source, Counts | RegionCounts)]):
        return None
    if len(sources) > 1:
        raise InputError("Counts that have been read come alone. Give all the files to one read_counts.")
    if isinstance(series := read[0], Counts):
        return series
    aliases, held = {series.name: series.aliases}, list(series.signals)
    groups = (group_of(name) for name in held if label_of(name) and name not in series.sums)
    options = ReadOptions(schema=Schema(strata={group: labels_in(held, group) for group in groups}))
    return Counts([series.name], lambda _: (series, {}), options, aliases=aliases, series=held)


def _refuse_options_of_files(given: Mapping[str, object]) -> None:
    for name, value in given.items():
        default = _KEYWORDS.get(name)
        is_empty = value is None or (isinstance(value, list | tuple | dict) and not value)
        is_default = isinstance(value, type(default)) and value == default
        if name not in _OF_COUNTS_TOO and not is_empty and not is_default:
            raise InputError(
                f"These counts have been read already, so {name}= comes too late. Give it to read_counts "
                "with the file."
            )


def _with_population(counts: Counts, options: ReadOptions) -> Counts:
    if options.population_column is not None:
        raise InputError(
            f"These counts have been read already, so population= cannot name the column "
            f"{options.population_column!r}. Give it to read_counts with the file, or give a number or a "
            "table."
        )
    if options.population is None:
        return counts
    regions = [
        replace(
            region_called(name), codes={f"code{i}": one for i, one in enumerate(counts.aliases.get(name, ()))}
        )
        for name in counts
    ]
    found = populations_of(regions, {name: [] for name in counts}, options, Log())
    return with_populations(counts, found.values, found.problems, options.population, found.by_stratum)


def _narrowed(
    counts: Counts, options: ReadOptions, last: np.datetime64 | None, as_of: np.datetime64 | None
) -> Counts:
    if not options.regions and last is None and as_of is None:
        return counts
    names = select(list(counts), options, counts.aliases) if options.regions else None
    return narrowed(counts, names, last, as_of)


def _interpret_population(options: ReadOptions) -> ReadOptions:
    """Tell a number, a file and a column's name apart, since a command line gives them all as text."""
    given = options.population
    if isinstance(given, str) and not os.path.exists(given):  # noqa: PTH110 (Path.exists raises on long text.)
        text = given.strip()
        if re.fullmatch(r"\d{1,3}([,_ ']\d{3})+|\d{1,3}(\.\d{3}){2,}", text):
            given = int(re.sub(r"\D", "", text))
        elif re.fullmatch(r"[+-]?[\d.]+([eE][+-]?\d+)?", text):
            given = as_population(text)
            if not given.is_integer() or re.fullmatch(r"\d{1,3}\.000", text):
                raise InputError(f"Write the population {text} as a whole number, without separators.")
        elif not re.search(r"[/\\]|\.\w{2,7}$", text):
            return replace(options, population=None, population_column=text)
    return replace(options, population=as_population(given)) if isinstance(given, numbers.Number) else options
