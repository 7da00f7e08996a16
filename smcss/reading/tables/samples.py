"""Tables of samples: surveys of infection or antibodies, and concentrations in wastewater."""

from dataclasses import replace

import numpy as np

from smcss.errors import InputError
from smcss.reading.cells import vocabulary
from smcss.reading.cells.dates import UNREADABLE
from smcss.reading.cells.numbers import NumberReader, Numbers
from smcss.reading.cells.table import Table
from smcss.reading.columns import measures
from smcss.reading.columns.date_columns import date_columns_of, find_date_columns
from smcss.reading.columns.dated_rows import date_rows, days_in
from smcss.reading.columns.marks import read_marks
from smcss.reading.columns.named import locate
from smcss.reading.columns.naming import by_stratum, name_regions, number_groups
from smcss.reading.columns.records import Records, Variable
from smcss.reading.columns.strata import strata_of
from smcss.reading.days import WEEK, pair_keys
from smcss.reading.log import Log
from smcss.reading.options import ReadOptions
from smcss.reading.tables.selection import several_kinds
from smcss.reading.text import fold, is_position, plural, quoted

_LAYOUTS = {
    "survey": "region,start_date,end_date,n_positive,n_sampled",
    "concentration": "region,date,concentration, and optionally site and population_sampled",
}


def sampled_series(table: Table, options: ReadOptions, log: Log) -> list[str]:
    """The surveys and concentrations in a table among the counts, by the options or else by its headers."""
    sought = [series for series in options.records if measures.is_read_as_samples(table, series, options)]
    named = [series for series, text in options.signal.items() if locate(table, text)]
    if named or not sought:
        return [series for series in named if series in sought]
    if _column(table, "positive") is not None and _column(table, "sampled") is not None:
        if _column(table, "start") is None and not vocabulary.survey_in(table.titles):
            return []  # Positive and total tests by day are cases, not a survey.
        series = vocabulary.survey_in(table.titles) or log.schema.titled
        if series is None or options.record_of(series).law != "survey":
            raise InputError(
                f"{table.label} is a survey, and does not say of what. Give it as --prevalence or "
                "--serology, or put one of those words in its name. If it holds cases, give --cases-column."
            )
        return [series]
    if any(map(vocabulary.count_header, table.headers)):
        return []
    concentrations = [series for series in sought if options.record_of(series).law == "concentration"]
    return [series for series in concentrations if _concentration_column(table, series, options) is not None]


def read_samples(table: Table, series: str, options: ReadOptions, log: Log) -> Records:
    """A record for each survey or sample."""
    law = options.record_of(series).law
    start, end = _column(table, "start"), _column(table, "end")
    date_columns = [end] if end is not None else _date_columns(table, options)
    site = None if law == "survey" else _site_column(table, options)
    value, size = _value_and_size(table, series, [*date_columns, start, site], options, log)
    if value is None or not date_columns or (size is None and law == "survey"):
        raise InputError(
            f"{table.label} needs the columns {_LAYOUTS[law]} for {series}. It has {table.list_headers()}; "
            f"--signal {series}={'POSITIVES/TESTS' if law == 'survey' else 'COLUMN'} names others."
        )
    # A sample is dated by its day, whatever the weeks of the counts.
    by_week = vocabulary.mentions_weeks(table.headers[date_columns[-1]])
    dated = date_rows(table, date_columns, options if by_week else replace(options, week_date=None), log)
    table, reader = dated.table, NumberReader(dated.table, usual=options.decimal or log.schema.decimal)
    used = [i for i in (*date_columns, value, size, start, site) if i is not None]
    if strata := strata_of(table, replace(options, strata=_shared_strata(table, options))):
        used, log.schema.strata_column = used + strata.columns_in(table), table.name_of(strata.column)
    found = by_stratum(
        name_regions(table, np.arange(len(table)), used, _region_column(table, options)), strata
    )
    records = Records(
        table, found.regions, found.of_row, dated.days, np.arange(len(table)), bool(found.columns)
    )
    records.date_column = date_columns[0]
    _check_pooled_rows(records, site, used + found.columns, options, log)

    spans = np.full(len(table), WEEK if dated.weekly else 1)
    if start is not None and start not in date_columns:
        first = days_in(table, start, options, log)
        spans = np.where(first == UNREADABLE, 0, dated.days - first + 1)
    variable = Variable(reader.column(value, whole=law == "survey"), value, law, is_sampled=True, spans=spans)
    if size is not None:
        variable.sizes = Variable(reader.populations(size), size)
    variable.site_column, records.counts[series] = site, variable
    read_marks(records, series, variable, reader, log)
    if law == "concentration":
        _apply_detection_limit(table, series, variable, options, log)

    schema = log.schema
    schema.shape, schema.titled, schema.decimal = "samples", series, reader.mark
    schema.region_columns = table.names_of(found.columns)
    schema.site_column = None if site is None else table.name_of(site)
    schema.of(series).column = table.name_of(value)
    schema.of(series).sizes_column = table.name_of(size) if law == "survey" and size is not None else None
    log.finish(table.about, [series])
    return records


def _apply_detection_limit(
    table: Table, series: str, variable: Variable, options: ReadOptions, log: Log
) -> None:
    """Without the option, zeros stay until each site's values are together, which suggest a limit."""
    values, limit = variable.numbers.values, options.detection_limit
    under = (values >= 0) & (values < limit) if limit else values == 0
    if not under.any():
        return
    log.schema.of(series).has_limits = True
    if limit is None:
        log.warnings.append(
            f"{table.label}: {plural(int(under.sum()), 'sample')} in which nothing was detected, such as row "
            f"{table.row_numbers[np.argmax(under)]}, are taken to lie under a detection limit. It is judged "
            "from each site's other values; give --detection-limit if you know it."
        )
        return
    variable.limits = np.where(under, limit, np.nan if variable.limits is None else variable.limits)
    variable.numbers = Numbers(np.where(under, np.nan, values), variable.numbers.unreadable)
    log.schema.of(series).meaning = f"{int(under.sum()):,} under the detection limit of {limit:g}"


def _value_and_size(
    table: Table, series: str, used: list[int | None], options: ReadOptions, log: Log
) -> tuple[int | None, int | None]:
    named = locate(table, options.signal.get(series))
    if options.record_of(series).law == "survey":
        size = measures.sizes_column(table, series, options) if named else None
        return named.column if named else _column(table, "positive"), _first(size, _column(table, "sampled"))
    size = _column(table, "served")
    # In a table that is said to hold concentrations, they are the only numbers that are nothing else.
    reader = NumberReader(table)
    unknown = [
        i
        for i, header in enumerate(table.headers)
        if header and i not in (*used, size) and not vocabulary.is_known(header) and reader.is_numeric(i)
    ]
    only = unknown[0] if len(unknown) == 1 else None
    named = named or locate(table, table.if_headed(log.schema.of(series).column))
    return _first(named.column if named else None, _concentration_column(table, series, options), only), size


def _concentration_column(table: Table, series: str, options: ReadOptions) -> int | None:
    headed = [
        i for i, h in enumerate(table.headers) if vocabulary.series_headed(h, options.records) == series
    ]
    alike = table.headed(vocabulary.is_concentration)
    return _first(*headed, alike[0] if len(alike) == 1 and series == "wastewater" else None)


def _date_columns(table: Table, options: ReadOptions) -> list[int]:
    if table.has(options.week_column):
        return date_columns_of(table, options)
    return find_date_columns(table, _shared(table, options.date_column, options))


def _region_column(table: Table, options: ReadOptions) -> str | None:
    return _shared(table, options.region_column, options)


def _shared(table: Table, name: str | None, options: ReadOptions) -> str | None:
    """A column that was named for the counts, if this table has it too or holds the only figures."""
    return name if table.has(name) and not options.has_files_beside else table.if_headed(name)


def _shared_strata(table: Table, options: ReadOptions) -> str | None:
    return _shared(table, options.strata, options) if is_position(options.strata or "") else options.strata


def _site_column(table: Table, options: ReadOptions) -> int | None:
    if options.site_column is not None:
        return table.find(options.site_column)
    site, regions = _column(table, "site"), _region_column(table, options)
    return None if regions is not None and table.find(regions) == site else site


def _check_pooled_rows(
    records: Records, site: int | None, used: list[int], options: ReadOptions, log: Log
) -> None:
    """One day's rows are pooled, which is wrong if a label says that they measure different things."""
    table = records.table
    samples, first_rows = number_groups(
        table, [] if site is None else [site], pair_keys(records.region_of, records.days)
    )
    chosen = [table.find(name) for name, _ in options.where]
    for column in (i for i in range(len(table.headers)) if i not in used + chosen and table.is_text(i)):
        labels, codes = table.distinct(column)
        if vocabulary.is_pathogen(table.headers[column]) and len({fold(one) for one in labels if one}) > 1:
            raise several_kinds(table, column, list(filter(None, labels)))
        differs = np.mean(codes != codes[first_rows][samples]) > 0.2
        if differs and 4 * len(labels) <= len(table) and not NumberReader(table).is_numeric(column):
            sites = "If they are sites, give --site-column. " if site is None else ""
            log.warnings.append(
                f"{table.label}: one day's rows are pooled, though they differ in {table.headers[column]!r} "
                f"({quoted(labels)}). {sites}If they measure different things, choose with --where."
            )


def _column(table: Table, role: str) -> int | None:
    return _first(*(i for i, header in enumerate(table.headers) if vocabulary.sample_role(header) == role))


def _first(*columns: int | None) -> int | None:
    return next((column for column in columns if column is not None), None)
