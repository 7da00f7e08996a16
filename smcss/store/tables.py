"""A region's rows of the run's CSV tables."""

import csv
import io
from collections.abc import Iterable

from smcss.fitting.findings import findings_of
from smcss.fitting.result import FitState
from smcss.fitting.revisions import Revision
from smcss.inference.weights import STATISTICS
from smcss.reading import spreadsheet_safe
from smcss.store.region_file import ESTIMATES

HEADERS = {
    "parameters.csv": ("region", "parameter", *STATISTICS, "r_hat", "effective_sample_size"),
    "states.csv": ("region", "date", "estimate", "variable", *STATISTICS),
    "revisions.csv": ("region", *Revision._fields),
}
# Enough to tell the susceptible of a large country apart from its population.
_NUMBER = "%.10g"


def csv_lines(rows: Iterable[Iterable[object]]) -> bytes:
    """Text stays text in a spreadsheet; None and NaN are empty."""
    lines = io.StringIO()
    # A writer quotes only the characters of its own line end, so it is given both.
    writer = csv.writer(lines, lineterminator="\r\n")
    for row in rows:
        writer.writerow([_cell(value) for value in row])
        lines.seek(lines.tell() - 2)
        lines.write("\n")
    lines.truncate()
    return lines.getvalue().encode()


def csv_cell(text: str) -> str:
    return csv_lines([[text, ""]]).decode()[:-2]


def _cell(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet_safe(value)
    if isinstance(value, float):
        return "" if value != value else _NUMBER % value
    return value


def table_rows(state: FitState) -> dict[str, bytes]:
    estimates, region = state.estimates, state.region
    columns = zip(
        state.parameter_names, estimates.parameters.tolist(), estimates.convergence.tolist(), strict=True
    )
    derived = (
        (name, summary.tolist(), [None, None]) for name, summary in findings_of(state).quantities.items()
    )
    return {
        "parameters.csv": csv_lines(
            [region, name, *summary, *measures] for name, summary, measures in (*columns, *derived)
        ),
        "states.csv": _state_rows(state),
        "revisions.csv": csv_lines([region, *revision] for revision in state.changes.revisions),
    }


def _state_rows(state: FitState) -> bytes:
    """The one large table, so it is formatted a day at a time."""
    region, *variables = (
        csv_cell(name).replace("%", "%%") for name in (state.region, *state.instance.variables)
    )
    numbers = ",".join([_NUMBER] * len(STATISTICS))
    blocks = []
    for estimate, summaries in zip(ESTIMATES, (state.track.filtered, state.estimates.smoothed), strict=True):
        ends = ["", *(f",{estimate},{variable},{numbers}\n" for variable in variables)]
        for date, summary in zip(state.instance.dates.astype(str), summaries, strict=True):
            blocks.append(f"{region},{date}".join(ends) % tuple(summary.ravel().tolist()))
    return "".join(blocks).encode()
