"""One round's submission to a hub, as its configuration asks for it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smcss.errors import InputError
from smcss.forecasting.hubs.checks import faults_of
from smcss.forecasting.hubs.choice import Choice, Wanted
from smcss.forecasting.hubs.config import END_DATES, HORIZON, LOCATION, OUTPUT_COLUMNS, Hub
from smcss.forecasting.hubs.locations import hub_code
from smcss.forecasting.hubs.outputs import output_rows
from smcss.forecasting.hubs.targets import Kind, Offer, trends
from smcss.forecasting.weekly import WEEK, Remarks, Span, WeeklyPaths
from smcss.reading.text import quoted


class Submission:
    """Takes each region's weekly paths, and gives the table once it has passed the checks."""

    def __init__(self, hub: Hub, reference: np.datetime64, offer: Offer, targets: Sequence[str] = ()) -> None:
        self.reference, self._round = reference, hub.round_on(reference)
        self._codes = self._round.listed(LOCATION)
        self._remarks = Remarks()
        self._rows: dict[str, list[dict[str, Any]]] = {}
        self._regions: dict[str, str] = {}
        choice = Choice(self._round, reference, offer, targets)
        self._wanted, self._notes = choice.wanted, choice.notes

    @property
    def span(self) -> Span:
        """The weeks that the paths should hold."""
        ends = np.concatenate([[self.reference - WEEK], *(wanted.ends for wanted in self._wanted)])
        return Span(ends.min(), ends.max())

    @property
    def notes(self) -> list[str]:
        return [*self._notes, *self._remarks.sentences]

    def add(self, paths: WeeklyPaths) -> None:
        code = hub_code(paths.region, paths.aliases, self._codes) if self._codes else ""
        if code is None:
            self._remarks.add("Left out, as the hub has no such location", paths)
            return
        if code in self._regions:
            first, second = sorted([self._regions[code], paths.region])
            raise InputError(f"{first!r} and {second!r} are the same location to the hub. Fit one of them.")
        if paths.last_day < self.reference - WEEK:
            self._remarks.add(f"Forecast from counts that end before {self.reference - WEEK}", paths)
        self._regions[code] = paths.region
        self._rows[code] = [row for wanted in self._wanted for row in self._rows_of(wanted, paths, code)]

    def table(self) -> pd.DataFrame:
        rows = [row for code in self._codes or [""] for row in self._rows.get(code, [])]
        if not rows:
            hint = f"Its locations are {quoted(self._codes)}; give the counts a column of these codes."
            raise InputError(" ".join(["No region has rows for the hub.", *self.notes, hint]))
        numbers: dict[Any, int] = {}
        for row in rows:
            if "sample" in row:  # Rows with one id are one joint draw, so no two draws may share an id.
                row["output_type_id"] = numbers.setdefault(row["sample"], len(numbers) + 1)
        columns = [*self._round.task_columns, *OUTPUT_COLUMNS]
        cells = [list(map(row.get, columns)) for row in rows]
        table = pd.DataFrame(cells, columns=columns, dtype=object).astype({"value": float})
        if faults := faults_of(table, self._round):
            raise InputError("\n".join(["The hub would reject this submission.", *faults, *self.notes]))
        return table

    def _rows_of(self, wanted: Wanted, paths: WeeklyPaths, code: str) -> Iterator[dict[str, Any]]:
        task = wanted.task
        locations = task.task_ids[LOCATION].values if LOCATION in task.task_ids else []
        if self._codes and code not in map(str, locations):
            return
        for end, draws in self._draws(wanted, paths):
            place = {**wanted.fixed, LOCATION: code}
            if end is not None:
                place |= {
                    HORIZON: int((end - self.reference) // WEEK),
                    **dict.fromkeys(END_DATES, str(end)),
                }
            place = {column: place.get(column) for column in task.task_ids}
            for kind, output in task.output_type.items():
                for name, value in output_rows(draws, kind, output):
                    row: dict[str, Any] = {
                        **place,
                        "output_type": kind,
                        "output_type_id": name,
                        "value": value,
                    }
                    if kind == "sample":
                        row["sample"] = (id(task), name, *map(place.get, task.compound_columns()))
                    yield row

    def _draws(self, wanted: Wanted, paths: WeeklyPaths) -> Iterator[tuple[np.datetime64 | None, np.ndarray]]:
        """For each week, or for the season. A region gives all of a target or none, as hubs require."""
        name, kind, before = wanted.target.names[-1], wanted.meaning.kind, np.array([self.reference - WEEK])
        if wanted.series not in paths.values:
            self._remarks.add(f"No {name!r}, for want of {wanted.series}", paths)
            return
        values = paths.on(wanted.series, wanted.ends)
        signal = paths.signals[wanted.series]
        values = values.clip(0, 1 if signal.is_share else None) * wanted.scale
        if kind is Kind.TREND:
            values -= paths.on(wanted.series, before)
        if kind is Kind.TREND and not paths.population:
            self._remarks.add(f"No {name!r}, for want of a population (--population)", paths)
            return
        if not np.isfinite(values).all():
            weeks = "the season" if wanted.is_peak else "its weeks"
            self._remarks.add(f"No {name!r}, as the fit and the forecast do not span {weeks}", paths)
            return
        # The week before is named even where no row has it, since the series may have stopped.
        self._remarks.on_supplied(paths, wanted.series, np.append(wanted.ends, before))

        if kind is Kind.PEAK_SIZE:
            yield None, values.max(axis=0)
        elif kind is Kind.PEAK_WEEK:
            yield None, wanted.ends.astype(str)[values.argmax(axis=0)]
        else:
            for end, draws in zip(wanted.ends, values, strict=True):
                if kind is Kind.TREND:
                    horizon = int((end - self.reference) // WEEK)
                    draws = trends(draws, paths.population or np.nan, horizon, self.reference)
                yield end, draws
