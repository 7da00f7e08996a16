"""Recognise the shape of a table: long, wide, a line list, or samples."""

from collections import Counter

import numpy as np

from smcss.errors import InputError
from smcss.reading.cells import people, vocabulary
from smcss.reading.cells.numbers import NumberReader
from smcss.reading.cells.publishers import publisher_of
from smcss.reading.cells.table import NoCountsError, Table
from smcss.reading.columns import evidence, measures
from smcss.reading.columns.date_columns import date_columns_of
from smcss.reading.columns.dated_rows import DatedRows, date_headers, date_rows
from smcss.reading.columns.measures import Candidates
from smcss.reading.columns.months import by_month_ends
from smcss.reading.columns.records import Records
from smcss.reading.columns.release_dates import release_column, with_releases
from smcss.reading.counts.signals import UNNAMED
from smcss.reading.days import WEEK
from smcss.reading.log import Log
from smcss.reading.options import ReadOptions
from smcss.reading.tables import wide
from smcss.reading.tables.delays import DELAY, with_delays
from smcss.reading.tables.line_lists import is_line_list, read_line_list
from smcss.reading.tables.long import read_long
from smcss.reading.tables.origins import origin_column
from smcss.reading.tables.samples import read_samples, sampled_series
from smcss.reading.tables.selection import rows_where, split_by_indicator
from smcss.reading.text import squash


def read_table(table: Table, options: ReadOptions, log: Log) -> list[Records]:
    """The counts of a table: in one part, or in several if its series have rows of their own."""
    if name := publisher_of(table.headers).name:
        log.notes.append(f"{table.label}: the layout of {name}.")
    is_private = is_line_list(table, options)
    table = rows_where(table, options, log, is_private)
    if is_private:
        own = log_for(table, options, log)
        return _finished(read_line_list(table, options, own), table, options, own)
    sampled = sampled_series(table, options, log_for(table, options, log))
    found = [read_samples(table, series, options, log_for(table, options, log)) for series in sampled]
    if found and not _has_other_counts(table, found, options):
        return found
    origin = origin_column(table, options, log_for(table, options, log))
    for part, measure in split_by_indicator(table, options, origin.column if origin else None, log):
        own = log_for(part, options, log, measure)
        found += _finished(_read_part(part, measure, options, own), part, options, own)
    return found


def log_for(table: Table, options: ReadOptions, log: Log, series: str | None = None) -> Log:
    """The log, with a schema for this table that holds whatever the run's first reading resolved."""
    if options.schema.tables:
        series = series or measures.titled_series(table, options)
    schema = options.schema.for_table(table.headers, table.subject, series)
    placed = {place: header for place, header in enumerate(table.headers, 1) if place in options.places}
    for place, header in placed.items():
        if schema.has_moved(table.headers, place):
            raise InputError(
                f"{table.label} has its columns in another order than the run's first file: @{place} was "
                f"{schema.placed[place]!r}, and would now be {header!r}. Put them in the earlier order, or "
                "fit again and name the column by its header."
            )
    schema.placed = placed
    return log.of_table(schema)


def _has_other_counts(table: Table, samples: list[Records], options: ReadOptions) -> bool:
    taken = {int(variable.column) for records in samples for variable in records.counts.values()}
    return any(columns.keys() - taken for columns in measures.named_columns(table, options, Log()).values())


def _read_part(table: Table, measure: str | None, options: ReadOptions, log: Log) -> list[Records]:
    has_delays = table.headers[-1] == DELAY
    release = len(table.headers) - 1 if has_delays else release_column(table, options, log)
    date_columns = date_columns_of(table, options, [] if release is None else [release])
    if not date_columns:
        across = date_headers(table, options, log)
        if across is None:
            raise NoCountsError(
                f"{table.label} has no dates, in a column or as headers. Its columns are "
                f"{table.list_headers()}; name the dates with --date-column, and describe them with "
                "--date-format if need be, or name numbered weeks with --year-column and --week-column."
            )
        measure = measure or measures.series_of_table(table, options, log)
        records = wide.dates_as_columns(table, *across, measure, options, log)
        _warn_of_dates(across[1], records, options, log)
        return [records]

    options = options if measure else measures.with_claims_settled(table, options)
    origin = origin_column(table, options, log)
    columns = _series_columns(table, measure, date_columns, origin is not None, options, log)
    dating = date_columns if release is None else [*date_columns, release]
    # Before any cell is quoted: a table without counts may be a line list.
    by_region = {} if columns else wide.region_columns(table, dating, options)
    if not columns and not by_region:
        raise measures.no_counts(table, options)
    dated = date_rows(table, date_columns, options, log)
    log.schema.shape = "long" if columns else "regions as columns"
    if has_delays:
        dated = with_delays(dated, options, log)
    elif release is not None:
        dated = with_releases(dated, release, options, log)
    if columns:
        found = [read_long(dated, dating, columns, origin, options, log)]
    else:
        found = wide.regions_as_columns(dated, by_region, options, log)
    for records in found:
        records.date_column = date_columns[0]
        _warn_of_dates(dated, records, options, log)
    return found


def _warn_of_dates(dated: DatedRows, records: Records, options: ReadOptions, log: Log) -> None:
    """Of weeks whose dates may be their starts, and of the counts that have no date."""
    if dated.doubt and records.has_periods:
        log.warnings.append(dated.doubt)
    if dated.undated is None:
        return
    reader, lost = NumberReader(dated.undated), []
    for series, variable in records.counts.items():
        has_own_column = series != "imported" or log.schema.origin_column is None
        if options.is_total(series) and not variable.cumulative and has_own_column:
            total = np.nansum([reader.column(i).values for i in np.unique(variable.column)])
            lost += [f"{total:,.0f} {series}"] if total else []
    if lost:
        log.warnings.append(f"{records.table.label}: {', '.join(lost)} without a date are left out.")


def _series_columns(
    table: Table,
    measure: str | None,
    date_columns: list[int],
    has_origins: bool,
    options: ReadOptions,
    log: Log,
) -> dict[str, Candidates]:
    """The candidates for each series of a long table. Its rows may be known to hold `measure`."""
    columns = measures.named_columns(table, options, log)
    if has_origins:
        columns.pop("imported", None)
    values = [i for i in table.headed(vocabulary.is_plain_value) if i not in date_columns]
    plain = {i: vocabulary.kind_in(table.headers[i]) for i in values}
    if measure is not None and (plain or columns):
        return {measure: columns.get(measure) or plain or next(iter(columns.values()))}
    claimed = Counter(text for series, text in options.signal.items() if series in columns)
    for column, claims in claimed.items():
        if claims > 1:
            raise InputError(
                f"{table.label}: several series are given the column {column!r}, and nothing says which of "
                "them this table holds. Put that in the file's name."
            )
    if not columns and plain and not _has_wide_look(table, date_columns, plain):
        return {measures.series_of_table(table, options, log): plain}
    return columns


def _has_wide_look(table: Table, date_columns: list[int], plain: Candidates) -> bool:
    """Whether a header such as `Total` or `NO` stands among the names of regions."""
    others = [h for i, h in enumerate(table.headers) if h and i not in date_columns and i not in plain]
    counted = any(
        squash(table.headers[i]).endswith(("count", "counts", "value", "observation")) for i in plain
    )
    return len(others) > 1 and not counted and not any(map(vocabulary.is_known, others))


def _finished(found: list[Records], table: Table, options: ReadOptions, log: Log) -> list[Records]:
    """Settle what holds for a table of any shape, and say how it was read."""
    found = [by_month_ends(records, options, log) for records in found]
    is_onset = any(people.event_in(text) == "onset" for text in (*log.schema.date_columns, table.subject))
    for records in found:
        _settle_gaps(records, options, log)
        has_shares = any(variable.law == "share" for variable in records.counts.values())
        records.adds = (log.schema.shape == "line list" or options.sum_rows) and not has_shares
        for series, variable in records.counts.items():
            if series in ("cases", UNNAMED) or options.record_of(series).of == "cases":
                variable.dated_by = options.dated_by or ("onset" if is_onset else "report")
                log.schema.of(series).dated_by = variable.dated_by
    log.finish(table.about, [series for records in found for series in records.counts])
    return found


def _settle_gaps(records: Records, options: ReadOptions, log: Log) -> None:
    """What a day without a row means: by the option, the kind of table, the schema or the values."""
    label, (series, variable) = records.table.label, next(iter(records.counts.items()))
    schema = log.schema.of(series)
    is_open = records.gaps == "auto" and options.is_total(series) and not options.updating
    if options.gaps != "auto":
        records.gaps = options.gaps
    elif records.increments or schema.zeros_left_out:
        records.gaps = "zeros"
    elif is_open and not log.schema.monthly and evidence.leaves_out_zeros(records, variable):
        records.gaps, schema.zeros_left_out = "zeros", True
        log.warnings.append(
            f"{label}: no row is 0, and rows are absent where the counts are small, so a day without a row "
            "is read as 0 (--gaps zeros). If it is unknown, give --gaps missing or --gaps totals."
        )
    if records.increments:
        if log.schema.shortest_delay is not None:
            records.shortest_delay = log.schema.shortest_delay
        log.schema.shortest_delay = int(records.reach[0][-1] - records.reach[1][-1])
    if records.gaps == "zeros":
        if schema.weekly_rows is None:
            days = np.unique(records.days)
            schema.weekly_rows = len(days) >= 4 and not (np.diff(days) % WEEK).any()
        for variable in records.counts.values() if schema.weekly_rows else ():
            variable.period = WEEK
