"""Several runs as one HTML page, whose first screen prints on one sheet."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from smcss.errors import InputError
from smcss.fitting.progress import progress_bar
from smcss.forecasting.weekly import last_week_end
from smcss.report.briefing.burden import A_WEEK
from smcss.report.briefing.figures import Figures
from smcss.report.briefing.regions import Place, check_shared, chosen_places, places_of
from smcss.report.briefing.sheets import Sheet, leading_sheet, sheet_of
from smcss.report.briefing.sources import Source, chosen_series, finding_of, shown_series, sources_of
from smcss.report.glossary import Glossary
from smcss.report.names import page_title
from smcss.report.rendering import new_templates
from smcss.report.words import day_text, in_words
from smcss.store.folder import RunFolder
from smcss.store.manifest import Manifest

WEEKS_AHEAD = 4
MOST_REGIONS, MOST_RUNS = 300, 8
# In CSS pixels on paper: what both A4 and Letter hold, and the most that each part of a sheet takes.
_PAPER, _HEAD_AND_KEY, _ROW, _NOTE_LINE = 950, 190, 175, 15
_LETTERS_A_LINE = 110


def render_briefing(runs: Sequence[tuple[RunFolder, Manifest]], chosen: Sequence[str], progress: bool) -> str:
    """A sheet for each chosen region; or one for the whole, with the regions folded away beneath it."""
    if len(runs) > MOST_RUNS:
        raise InputError(
            f"A briefing holds up to {MOST_RUNS} runs, not {len(runs)}. Make one for each group."
        )
    for folder, manifest in runs:
        folder.require_a_fit(manifest)
    places = places_of([list(manifest.entries.values()) for _, manifest in runs])
    check_shared(places, [str(folder.path) for folder, _ in runs])
    places = chosen_places(places, chosen) if chosen else places
    if len(places) > MOST_REGIONS:
        raise InputError(
            f"A briefing holds up to {MOST_REGIONS} regions, not {len(places):,}. Choose some with --region."
        )
    dates = [entry.headline.date for place in places for entry in place.entries.values() if entry.headline]
    if not dates:
        raise InputError("None of these runs has a fit of the chosen regions. regions.csv gives the reasons.")
    last_day = np.datetime64(max(dates))
    weeks = pd.date_range(pd.Timestamp(last_week_end(last_day)) + A_WEEK, periods=WEEKS_AHEAD, freq="7D")

    sources, sheets = sources_of(runs), []
    with progress_bar(progress, "Gathering", len(places), "region") as tick:
        for place in places:
            sheets.append(_sheet(place, sources, weeks))
            tick()
    diseases = [source.name for source in sources]
    leading = sheets if chosen or len(sheets) == 1 else [leading_sheet(sheets, diseases)]
    templates = new_templates()
    templates.globals.update(
        figures_of=lambda row: Figures(row.burden, weeks),
        title_of=lambda sheet: page_title(
            in_words([row.name for row in sheet.rows] or diseases), sheet.place
        ),
        zoom_of=_zoom,
        last_day=day_text(pd.Timestamp(last_day), with_year=True),
    )
    return templates.get_template("briefing.html").render(
        leading=leading,
        folded=[sheet for sheet in sheets if not any(sheet is shown for shown in leading)],
        diseases=diseases,
    )


def _sheet(place: Place, sources: Sequence[Source], weeks: pd.DatetimeIndex) -> Sheet:
    fitted = {run: entry for run, entry in place.entries.items() if entry.headline}
    choices = [shown_series(Glossary(sources[run].manifest.request), fitted[run].series) for run in fitted]
    findings = [
        finding_of(sources[run], entry, series, weeks)
        for (run, entry), series in zip(fitted.items(), chosen_series(choices), strict=True)
    ]
    notes = []
    for run, source in enumerate(sources):
        if run not in place.entries:
            notes.append(f"The run of {source.name} does not have this region, so no figure includes it.")
        elif run not in fitted:
            notes.append(
                f"The fit of {source.name} failed, so no figure includes it. {place.entries[run].error}"
            )
    if place.is_partly_unnamed:
        notes.append(f"Data that name no region are taken to be of {place.name}.")
    return sheet_of(place.name, findings, notes)


def _zoom(sheet: Sheet) -> float:
    """How much smaller a long sheet is printed, so as to stay on one page."""
    note_lines = sum(math.ceil(len(note) / _LETTERS_A_LINE) for note in sheet.notes)
    height = _HEAD_AND_KEY + _ROW * (len(sheet.rows) + bool(sheet.together)) + _NOTE_LINE * note_lines
    return round(min(_PAPER / height, 1.0), 2)
