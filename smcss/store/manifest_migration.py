"""A manifest of format 1 or 2, checked and completed from the other files of its run.

It has no checksum, and it lacks some of what a region's entry now says.
"""

import contextlib
import csv
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from smcss.errors import InputError
from smcss.fitting.assumptions import assumptions_of
from smcss.fitting.effects import effect_sentences
from smcss.fitting.request import Request
from smcss.fitting.result import FitState
from smcss.reading import spreadsheet_safe
from smcss.store.manifest import NAME, REGION_TABLE, Entry, Manifest
from smcss.store.netcdf import damaged

#: An update may change these options of a run without touching every region.
_CHANGING_OPTIONS = ("mask", "mask_cases", "mask_deaths", "prevalence", "serology", "wastewater")


def migrated_manifest(old: Manifest, folder: Path, fit_of: Callable[[Entry], FitState]) -> Manifest:
    path, entries = folder / NAME, dict(old.entries)
    if lost := _regions_lost(old, folder / REGION_TABLE):
        raise damaged(path, f"it lacks {lost[0]!r}, which {REGION_TABLE} has")
    for name in old.fitted:
        entry = entries[name]
        try:
            state = fit_of(entry)
        except InputError:
            continue  # That region fails in its turn.
        if state.region != name:
            raise damaged(path, f"it gives {name!r} the file of {state.region!r}")
        if option := _differing_option(old.request, state.request):
            raise damaged(path, f"its {option} is not what {name!r} was fitted with")
        entries[name] = entry._replace(
            assumptions=entry.assumptions or assumptions_of(state),
            aliases=state.counts.aliases,
            effects=effect_sentences(state),
        )
    return replace(old, entries=entries)


def _regions_lost(found: Manifest, table: Path) -> list[str]:
    """Those that `regions.csv` has and the manifest lacks. An unreadable table tells nothing."""
    known = {spreadsheet_safe(name) for name in found.entries}
    with contextlib.suppress(OSError, ValueError, KeyError), table.open(encoding="utf-8", newline="") as file:
        listed = [row["region"] for row in csv.DictReader(file)]
        if len(listed) > len(known):
            return [name for name in listed if name not in known]
    return []


def _differing_option(one: Request, other: Request) -> str | None:
    """The name of the first option in which two requests differ, of those that hold for a whole run."""
    theirs = other.to_json()
    for section, options in one.to_json().items():
        if options == theirs[section]:
            continue
        if section not in ("settings", "sampler", "reading"):
            return section
        for name, value in options.items():
            if name not in _CHANGING_OPTIONS and value != theirs[section].get(name):
                return name
    return None
