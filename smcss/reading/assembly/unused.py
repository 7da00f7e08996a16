"""Options that name what the data lack, and columns that no option names: neither passes in silence."""

from smcss.errors import InputError, did_you_mean
from smcss.names import group_of, label_of
from smcss.reading.cells import vocabulary
from smcss.reading.cells.table import Table
from smcss.reading.columns.named import column_of, locate, require
from smcss.reading.columns.records import Records
from smcss.reading.columns.strata import strata_column
from smcss.reading.counts.signals import MEASURES
from smcss.reading.log import Log
from smcss.reading.options import ReadOptions
from smcss.reading.tables.delays import DELAY
from smcss.reading.text import quoted


def require_columns(tables: list[Table], options: ReadOptions) -> None:
    """A column that was named must be in one of the tables, though not in each."""
    largest = max(tables, key=len)
    for series, text in options.signal.items():
        if not any(locate(table, text) for table in tables):
            require(largest, series, text)
    keywords = ("report_date_column", "as_of_column", "coverage_column", "site_column")
    named = [(f"--{keyword.replace('_', '-')}", getattr(options, keyword)) for keyword in keywords]
    named += [("--where", column) for column, _ in options.where]
    named += [("--population: a number, a file or a column", options.population_column)]
    if options.strata is not None and all(strata_column(table, options) is None for table in tables):
        largest.require(options.strata, "--strata")
    in_columns = _vectors_in_columns(tables, options)
    # Beside a vector, a single series may be the sum of its entries, which only the model can tell.
    vectors = [group_of(name) for name in options.series or () if label_of(name)]
    needed = [name for name in options.plain_series if name in vectors or not vectors]
    for name in (name for name in needed if name not in in_columns):
        if name not in options.signal and not any(table.has(f"new_{name}") for table in tables):
            named.append(("a series of the model", name))
    for option, name in named:
        if name is not None and not any(table.has(name) for table in tables):
            largest.require(name, option)
    if options.delay_columns is not None and not any(DELAY in table.headers for table in tables):
        raise InputError(
            f"{largest.label} has no columns such as '{options.delay_columns}0' or "
            f"'{options.delay_columns}1w' (--delay-columns). It has {largest.list_headers()}."
        )


def _vectors_in_columns(tables: list[Table], options: ReadOptions) -> set[str]:
    """Those that have a column for an entry. Any other needs `--strata`."""
    entries = [name for name in options.series or () if label_of(name)]
    found = {
        group_of(name)
        for name in entries
        if name in options.signal or any(column_of(table, name, options) is not None for table in tables)
    }
    for name in (name for name in entries if group_of(name) not in found and options.strata is None):
        table = max(tables, key=len)
        likely = [header for header in table.headers if vocabulary.is_group(header) or "variant" in header]
        raise InputError(
            f"The model observes {group_of(name)} as a vector, and {table.label} has the columns "
            f"{table.list_headers()}. Name the column of ages, variants or places with --strata "
            f"{likely[0] if likely else 'COLUMN'}, or give each entry a column, such as {name!r}."
        )
    return found


def refuse_idle_options(found: list[Records], options: ReadOptions) -> None:
    """An option for something that the data lack would otherwise be ignored."""
    variables = [variable for records in found for variable in records.counts.values()]
    has_water = any(variable.law == "concentration" for variable in variables)
    has_coverage = any(variable.coverage is not None for variable in variables)
    has_cases = any("cases" in records.counts for records in found)
    for option, given, is_used, what in (
        ("--detection-limit", options.detection_limit, has_water, "concentrations"),
        ("--site-column", options.site_column, has_water, "concentrations"),
        ("--dated-by", options.dated_by, has_cases, "cases"),
        ("--coverage-column", options.coverage_column, has_coverage, "counts that have a row for each date"),
    ):
        if given is not None and not is_used:
            raise InputError(f"{option} is for {what}, and none were read. Leave it out.")


def warn_of_unread(found: list[Records], options: ReadOptions, log: Log) -> None:
    """Say which of the run's series a later file lacks, and which columns may hold cases or deaths."""
    held = {name for records in found for series in records.counts for name in (series, group_of(series))}
    for series, text in options.signal.items():
        if options.updating and series not in held:
            if {series, *held} <= set(MEASURES):  # These come together, so the column was renamed.
                require(found[0].table, series, text)
            log.warnings.append(f"The new counts have no column {text!r}, so the {series} stay as they were.")
        elif series not in held:
            log.warnings.append(f"No {series} were read from {text!r}.")
        elif series not in options.records and series not in options.asked_for:
            hint = did_you_mean(series, options.records) or f" Settings declare it under [signals.{series}]."
            log.warnings.append(
                f"{series!r} is no signal that smcss knows, so only a model of your own can use it.{hint}"
            )
    if "cases" in held and "deaths" not in held and not options.asked_for:  # Such a model says what it lacks.
        log.notes.append("No deaths were found, so they are all missing.")
    read = [series.column for table in log.finished for series in table.series.values()]
    unread = [header for records in found for header in records.table.headers if header not in read]
    for measure in MEASURES:
        similar = [header for header in unread if vocabulary.series_in(header) == measure]
        if measure not in held and similar and not (options.updating and measure == "cases"):
            log.warnings.append(
                f"No {measure} were read. If {quoted(similar)} holds counts of them, give --{measure}-column."
            )
