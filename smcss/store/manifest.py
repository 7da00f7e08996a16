"""`run.json`: which files make up a run, and how each region fared."""

import datetime
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from smcss._version import __version__
from smcss.errors import InputError
from smcss.fitting.assumptions import assumptions_of
from smcss.fitting.effects import effect_sentences
from smcss.fitting.findings import findings_of
from smcss.fitting.headline import Headline
from smcss.fitting.request import Request
from smcss.fitting.result import FitState
from smcss.inference.weights import STATISTICS
from smcss.store import netcdf

NAME, REGION_TABLE, ENDING_TABLE = "run.json", "regions.csv", "ending.csv"
_FIRST_FORMAT_WITH_CHECKSUM = 3
REGION_COLUMNS = (
    *("region", "status", "start", "end", "log_evidence", "seconds", "message"),
    *("reproduction_number", "reproduction_q025", "reproduction_q975", "probability_growing", "growth_rate"),
    "trend",
)
_COLUMNS_OF_AN_ENDING = (
    "probability_over",
    "likely_over_on",
    "final_size",
    "final_size_q025",
    "final_size_q975",
)
_ENDING_COLUMNS = ("region", "date", "probability_over", "probability_no_more_cases")


class Entry(NamedTuple):
    """A region whose update failed keeps its earlier fit, and so has both `error` and `headline`."""

    region: str
    file: str | None = None
    error: str | None = None
    start: str | None = None
    log_evidence: float | None = None
    seconds: float = 0.0
    headline: Headline | None = None
    warnings: tuple[str, ...] = ()
    changes: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    series: tuple[str, ...] = ()  # those that have values
    assumptions: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()  # the region's other names and codes
    effects: tuple[str, ...] = ()  # of interventions and covariates, in words
    findings: tuple[str, ...] = ()  # an outbreak's end, and case fatality

    @classmethod
    def of(cls, state: FitState) -> "Entry":
        return cls(
            state.region,
            start=str(state.instance.dates[0]),
            log_evidence=state.log_evidence,
            seconds=state.seconds,
            headline=state.estimates.headline,
            warnings=state.warnings,
            changes=state.changes.sentences,
            notes=state.notes,
            series=state.instance.observed_series,
            assumptions=assumptions_of(state),
            aliases=state.counts.aliases,
            effects=effect_sentences(state),
            findings=findings_of(state).sentences,
        )

    def followed_by(self, newer: "Entry") -> "Entry":
        """An outcome that has no file, or that failed, leaves an earlier fit in place."""
        if newer.file is None or (newer.error and self.headline):
            return self._replace(error=newer.error)
        return newer

    def row(self, columns: tuple[str, ...] = REGION_COLUMNS) -> list[object]:
        """Of `regions.csv`."""
        now = self.headline
        remarks = [now.why_no_trend, *self.warnings] if now else []
        row = {
            "region": self.region,
            "status": "failed" if self.error else "ok",
            "start": self.start,
            "log_evidence": self.log_evidence,
            "seconds": round(self.seconds, 2),
            "message": self.error or " ".join(filter(None, remarks)),
        }
        if now:
            row |= {
                "end": now.date,
                "reproduction_number": now.reproduction_number,
                "reproduction_q025": now.reproduction_low,
                "reproduction_q975": now.reproduction_high,
                "probability_growing": now.probability_growing,
                "growth_rate": now.growth_rate,
                "trend": now.trend,
            }
        if now and (ending := now.ending):
            days, sizes = ending.days_until_sure, dict(zip(STATISTICS, ending.final_size, strict=True))
            row |= {
                "probability_over": ending.probability_over[0],
                "likely_over_on": None if days is None else _days_after(now.date, days),
                "final_size": sizes["q500"],
                "final_size_q025": sizes["q025"],
                "final_size_q975": sizes["q975"],
            }
        return [row.get(column) for column in columns]


@dataclass(frozen=True)
class Manifest:
    request: Request
    entries: dict[str, Entry] = field(default_factory=dict)
    is_finished: bool = True
    has_current_forecast: bool = False
    reading_notes: tuple[str, ...] = ()
    forecast_scenario: tuple[str, ...] = ()  # in words
    is_checked: bool = field(default=True, compare=False)  # not in formats 1 and 2: see `manifest_migration`

    @property
    def fitted(self) -> list[str]:
        return [name for name, entry in self.entries.items() if entry.headline]

    def tables(self) -> dict[str, list[Sequence[object]]]:
        """Those that it holds all the rows of, each with its header."""
        is_outbreak = self.request.settings.outbreak
        columns = REGION_COLUMNS + (_COLUMNS_OF_AN_ENDING if is_outbreak else ())
        tables = {REGION_TABLE: [columns, *(entry.row(columns) for entry in self.entries.values())]}
        if is_outbreak:
            tables[ENDING_TABLE] = [_ENDING_COLUMNS] + [
                (name, _days_after(now.date, day), *chances)
                for name, entry in self.entries.items()
                if (now := entry.headline) and now.ending
                for day, chances in enumerate(zip(*now.ending[:2], strict=True))
            ]
        return tables

    def encode(self) -> bytes:
        content = {
            "smcss_format": netcdf.FORMAT_VERSION,
            "smcss_version": __version__,
            "is_finished": self.is_finished,
            "has_current_forecast": self.has_current_forecast,
            "request": self.request.to_json(),
            "reading_notes": self.reading_notes,
            "forecast_scenario": self.forecast_scenario,
            "regions": [
                entry._asdict() | {"headline": entry.headline and entry.headline.to_json()}
                for entry in self.entries.values()
            ],
        }
        as_read = json.loads(json.dumps(content))
        return json.dumps(content | {"checksum": _checksum(as_read)}, indent=1).encode()


def read_manifest(path: Path) -> Manifest:
    try:
        stored = json.loads(path.read_bytes())
        netcdf.check_version(stored["smcss_format"], stored["smcss_version"], path)
        checksum = stored.pop("checksum", None)
        is_checked = checksum is not None or stored["smcss_format"] >= _FIRST_FORMAT_WITH_CHECKSUM
        if is_checked and checksum != _checksum(stored):
            raise netcdf.damaged(path, "it has been changed since smcss wrote it")
        entries = [_entry(one) for one in stored["regions"]]
        return Manifest(
            Request.from_json(stored["request"]),
            {entry.region: entry for entry in entries},
            stored["is_finished"],
            stored["has_current_forecast"],
            tuple(stored["reading_notes"]),
            tuple(stored["forecast_scenario"]),
            is_checked,
        )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise netcdf.damaged(path, f"{type(error).__name__}: {str(error).splitlines()[0]}") from None


def _days_after(date: str, days: int) -> str:
    return str(datetime.date.fromisoformat(date) + datetime.timedelta(days))


def _checksum(content: dict[str, object]) -> str:
    """Of the values and not of the text, whose line ends a copy may change."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _entry(stored: dict[str, Any]) -> Entry:
    fields: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()
    }
    fields["headline"] = stored["headline"] and Headline.from_json(stored["headline"])
    has_deaths = fields.pop("has_deaths", True)
    if fields["headline"] and not fields.get("series"):  # Format 1 knew only two.
        fields["series"] = ("cases", "deaths") if has_deaths else ("cases",)
    return Entry(**fields)
