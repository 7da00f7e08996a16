"""`smcss check`: show the counts as they were read, and what looks odd in them."""

from __future__ import annotations

import csv
import io
import sys
from typing import TYPE_CHECKING, Any

import click

from smcss.cli.data_options import data_options, read_from_options
from smcss.cli.messages import say, warn
from smcss.errors import InputError

if TYPE_CHECKING:
    from smcss.reading import Counts, RegionCounts


@click.command()
@click.argument("data", nargs=-1, required=True)
@data_options()
@click.option("--config", metavar="FILE", help="A settings file that declares further signals.")
@click.pass_context
def check(ctx: click.Context, /, data: tuple[str, ...], config: str | None, **options: Any) -> None:
    """Print the counts in DATA as they are read; fit nothing.

    The table goes to standard output as CSV, before any policy for negatives or zeros. How the files were
    read, what looks odd and what a fit would do about it goes to standard error.
    """
    from smcss.reading import prepare
    from smcss.reading.counts.entries import said_once
    from smcss.reading.counts.printing import printed_strata

    counts = read_from_options(data, options, config=config)
    say(counts.notes)
    warn(counts.warnings)
    written = failed = 0
    for name in counts:
        try:
            series = counts.inspect(name)
            prepared = prepare(
                series, negative=options["negative"] or "zero", zeros=options["zeros"] or "counts"
            )
        except InputError as error:
            say([f"Error: {error}"])
            failed += 1
            continue
        # Bytes, so that the table is UTF-8 with plain line ends whatever the console's code page.
        for place, (label, part) in enumerate(printed_strata(series, counts.series, counts.options).items()):
            text = _as_csv(part, label, counts, header=not written and not place)
            click.echo(text.encode(), file=sys.stdout, nl=False)
        written += 1
        say(f"{name}: {note}" for note in said_once(prepared.notes))
        warn(f"{name}: {warning}" for warning in said_once(prepared.warnings))
    say([f"Regions read: {written:,}" + (f"; not read: {failed:,}." if failed else ".")])
    if failed:
        ctx.exit(1 if written else 2)


def _as_csv(series: RegionCounts, stratum: str, counts: Counts, header: bool) -> str:
    """A row for each day that the source has a row for."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc

    from smcss.reading import spreadsheet_safe
    from smcss.reading.counts.printing import printed_columns, printed_marks, printed_series, strata_columns
    from smcss.reading.counts.signals import MEASURES

    def line(*cells: str) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="").writerow(map(spreadsheet_safe, cells))
        return text.getvalue()

    columns = printed_columns(series, MEASURES, counts.options)
    columns["population"] = np.full(len(series.dates), series.population or np.nan)
    others = [name for name in printed_series(counts.series, counts.options) if name not in MEASURES]
    columns |= printed_columns(series, others, counts.options)
    columns |= printed_marks(series, counts.options)
    listed = np.any([series.published(name).listed for name in series.signals], axis=0)
    # Arrow formats millions of rows many times faster than Python does.
    cells = [pa.array(series.dates[listed]).cast(pa.string())]
    if strata_columns(counts.options):
        cells.append(pa.array([line(stratum) if stratum else ""] * listed.sum(), pa.string()))
    for values in (column[listed] for column in columns.values()):
        if np.all(np.nan_to_num(values) % 1 == 0) and not np.any(np.abs(values) > 1e18):
            cells.append(pa.array(values, from_pandas=True).cast(pa.int64()).cast(pa.string()))
        else:
            cells.append(pa.array(["" if np.isnan(value) else f"{value:.15g}" for value in values]))
    rows = pc.binary_join_element_wise(*cells, pa.scalar(",", pa.string()), null_handling="replace")
    start = line(series.name) + ","
    top = line("region", "date", *strata_columns(counts.options), *columns) + "\n" if header else ""
    return top + "".join(f"{start}{row}\n" for row in rows.to_pylist())
