"""A run as one HTML page that needs no network."""

import base64
import gzip
import hashlib
import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import jinja2

from smcss.api.fit import Fit
from smcss.fitting.progress import progress_bar
from smcss.reading import find_region
from smcss.reading.text import plural
from smcss.report import sketches
from smcss.report.glossary import Glossary
from smcss.report.names import disease_name, page_title, region_name
from smcss.report.rendering import asset, new_templates
from smcss.report.sections import sections_of
from smcss.report.stored import Course, Forecasts, read_courses, read_what_ifs
from smcss.report.words import direction, setting_rows
from smcss.store.folder import FORECAST, RunFolder
from smcss.store.manifest import Entry, Manifest

MOST_IN_FULL = 12
_BUNDLE = 50  # regions whose sketches are compressed together
_POINTS_IN_ALL, _FEWEST_POINTS, _MOST_POINTS = 1_500_000, 40, 400


def render_page(folder: RunFolder, manifest: Manifest, chosen: Sequence[str], progress: bool) -> str:
    """All regions, or the chosen ones in full."""
    aliases = {name: entry.aliases for name, entry in manifest.entries.items()}
    names = dict.fromkeys(find_region(name, manifest.entries, aliases) for name in chosen) or manifest.entries
    entries = {name: manifest.entries[name] for name in sorted(names, key=lambda n: _urgency(manifest, n))}
    series = {name: entry.series for name, entry in entries.items() if entry.headline}
    glossary, forecasts = Glossary(manifest.request), Forecasts.current(folder, manifest)
    leading = {name: glossary.leading(its) for name, its in series.items()}
    nouns = {name: glossary.nouns(its) for name, its in series.items()}
    templates = new_templates()
    templates.globals.update(glossary=glossary, nouns=nouns, forecasts=forecasts)

    sections, bundles, courses = {}, [], {}
    if in_full := bool(chosen) or len(series) <= MOST_IN_FULL:
        what_ifs = read_what_ifs(folder, manifest, series)
        with progress_bar(progress and len(series) > 1, "Drawing", len(series), "region") as tick:
            for name in series:
                fit = Fit(folder.load_region(str(entries[name].file)))
                sections[name] = sections_of(fit, forecasts, what_ifs.get(name))
                courses[name] = {variable: Course.of(fit.smoothed[variable]) for variable in leading[name]}
                tick()
    else:
        courses = read_courses(folder.path / "states.csv", leading, progress)
        bundles = list(_bundles(templates, [entries[name] for name in series], courses, glossary, progress))

    fitted = [entries[name] for name in series]
    headlines = [entry.headline for entry in fitted if entry.headline]
    script = asset("report.js")
    return templates.get_template("page.html").render(
        title=page_title(disease_name(manifest.request), _place(list(entries.values()), manifest)),
        entries=list(entries.values()),
        fitted=fitted,
        directions=Counter(direction(now.trend) for now in headlines),
        last_date=max((now.date for now in headlines), default=None),
        in_full=in_full,
        sections=sections,
        sparklines={
            name: sketches.sparkline(glossary.variable(first), courses[name][first])
            for name, (first, *_) in leading.items()
        },
        bundles=bundles,
        bundle_size=_BUNDLE,
        signals_differ=len(set(series.values())) > 1,
        has_stale_forecast=(folder.path / FORECAST).is_file() and not forecasts,
        settings=setting_rows(manifest.request),
        reading_notes=manifest.reading_notes,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _place(entries: list[Entry], manifest: Manifest) -> str:
    if len(entries) == 1:
        return region_name(entries[0].region, entries[0].aliases)
    of_all = f" of {len(manifest.entries):,}" if len(entries) < len(manifest.entries) else ""
    return plural(len(entries), "region") + of_all


def _urgency(manifest: Manifest, region: str) -> tuple[float, float]:
    """The likeliest to be growing first, then those without a trend, and those without a fit last."""
    if (now := manifest.entries[region].headline) is None:
        return math.inf, 1.0
    if not now.has_trend:
        return math.inf, 0.0
    figure = now.reproduction_number if now.has_reproduction_number else now.growth_rate
    return -now.probability_growing, 0.0 if math.isnan(figure) else -figure


def _bundles(
    templates: jinja2.Environment,
    entries: list[Entry],
    courses: dict[str, dict[str, Course]],
    glossary: Glossary,
    progress: bool,
) -> Iterator[str]:
    """Each region's summary as HTML, compressed. The page unpacks one when it is asked for."""
    template = templates.get_template("dialog.html")
    points = min(max(_POINTS_IN_ALL // sum(map(len, courses.values())), _FEWEST_POINTS), _MOST_POINTS)
    with progress_bar(progress, "Drawing", len(entries), "region") as tick:
        for first in range(0, len(entries), _BUNDLE):
            summaries = []
            for entry in entries[first : first + _BUNDLE]:
                shown = courses[entry.region].items()
                charts = [sketches.sketch(glossary.variable(name), course, points) for name, course in shown]
                summaries.append(template.render(entry=entry, charts=charts))
                tick()
            yield base64.b64encode(gzip.compress(json.dumps(summaries).encode(), 6, mtime=0)).decode()
