"""What would have been, labelled."""

import html
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from smcss.fitting.progress import sampling
from smcss.fitting.result import FitState
from smcss.forecasting.dated import shown
from smcss.forecasting.display import as_notebook_output
from smcss.forecasting.what_if import caveats
from smcss.forecasting.what_if.change import Change
from smcss.forecasting.what_if.replay import replay
from smcss.inference.protocol import Floats
from smcss.inference.weights import STATISTICS, summarise
from smcss.terminal import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCENARIOS = ("fitted", "alternative", "difference")
WHAT_IF_COLUMNS = ("region", "variable", "scenario", "period", "date", "mean", *STATISTICS[2:])


class WhatIf:
    """The fitted course, an alternative, and the second less the first, as a fit's `what_if` returns them.

    A series stands for its expected value. Time is the dimension `date`, or `time` for data without dates.

    Attributes:
        change: What is different, in sentences. `findings` are the results, and `assumptions` and
            `warnings` what they rest on.
    """

    def __init__(self, state: FitState, change: Change) -> None:
        with sampling(False):
            self._replay = done = replay(state, change)
        self._state, self._time = state, state.labels.dimension
        self.change = tuple(change.sentences)
        self.assumptions = tuple(caveats.assumptions(state, change, done))
        self.warnings = tuple(caveats.warnings(state, change, done))

    @cached_property
    def paths(self) -> xr.Dataset:
        """Infections and each series, by scenario, date and draw."""
        return self._labelled({name: self._by_day(name) for name in self._replay.values}, "draw")

    @cached_property
    def daily(self) -> xr.Dataset:
        """`paths` summarised by scenario, date and statistic."""
        return self._summarised({name: self._by_day(name) for name in self._replay.values})

    @cached_property
    def total(self) -> xr.Dataset:
        """The same for the totals up to each date, of whatever adds up over days."""
        return self._summarised({name: self._by_day(name).cumsum(axis=1) for name in self._replay.totalled})

    @property
    def findings(self) -> tuple[str, ...]:
        """On the fit's last day, unless nothing differs by then; and on the last of any days to come."""
        last, end = self._replay.last, len(self._replay.times) - 1
        differs = any(np.ptp(paths[:, : last + 1], axis=0).any() for paths in self._replay.values.values())
        days = dict.fromkeys([last if differs else end, end])
        return tuple(self._finding(name, day) for day in days for name in self._replay.values)

    def to_frame(self) -> pd.DataFrame:
        """The rows of `what-if.csv`. Those of a plain series have no region."""
        parts = {
            (name, period): summaries[name].to_series().unstack("statistic", sort=False)
            for name in self._replay.values
            for period, summaries in (("day", self.daily), ("total", self.total))
            if name in summaries
        }
        table = pd.concat(parts, names=["variable", "period"]).reset_index().rename_axis(columns=None)
        columns = [self._time if name == "date" else name for name in WHAT_IF_COLUMNS]
        region = self._state.labels.region
        return table[columns[1:]] if region is None else table.assign(region=region)[columns]

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """See `smcss.plots.what_if`."""
        from smcss.report import plots

        return plots.what_if(self, figure)

    @printable
    def __repr__(self) -> str:
        return "\n  ".join([f"<{self._title}>", *self._lines])

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{html.escape(line)}</li>" for line in self._lines)
        return as_notebook_output(f"<strong>{html.escape(self._title)}</strong><ul>{items}</ul>")

    @property
    def _title(self) -> str:
        labels, times = self._state.labels, self._replay.times
        return f"WhatIf of {labels.region or labels.model!r}, {shown(times[0])} to {shown(times[-1])}"

    @property
    def _lines(self) -> list[str]:
        return [*self.change, *self.findings, *self.assumptions, *(f"Warning: {w}" for w in self.warnings)]

    def _by_day(self, name: str) -> Floats:
        fitted, alternative = self._replay.values[name]
        return np.stack([fitted, alternative, alternative - fitted])

    def _summarised(self, paths: dict[str, Floats]) -> xr.Dataset:
        draws = self._replay.theta.shape[1]
        weights, summaries = np.full(draws, 1 / draws), {}
        for name, values in paths.items():
            summaries[name] = summarise(values.reshape(-1, draws), weights).reshape(*values.shape[:2], -1)
        return self._labelled(summaries, "statistic").assign_coords(statistic=list(STATISTICS))

    def _labelled(self, values: dict[str, Floats], last: str) -> xr.Dataset:
        times = self._state.labels._replace(times=self._replay.times).coordinate
        variables = {name: (("scenario", self._time, last), table) for name, table in values.items()}
        return xr.Dataset(variables, {"scenario": list(SCENARIOS), self._time: times})

    def _finding(self, name: str, day: int) -> str:
        is_total = name in self._replay.totalled
        summary = (self.total if is_total else self.daily)[name].isel({self._time: day})
        fitted, alternative, (median, low, high) = summary.sel(statistic=["q500", "q025", "q975"]).values
        when = f"{'Up to' if is_total else 'On'} {shown(self._replay.times[day])}, {name}"
        if low == high == 0 and fitted[0] == alternative[0]:
            return f"{when}: no difference from the fitted {_rounded(fitted[0])}."
        more, less = ("more", "fewer") if is_total else ("higher", "lower")
        median, low, high = (f"{_rounded(abs(x))} {less if x < 0 else more}" for x in (median, low, high))
        return (
            f"{when}: {median} (95% interval {low} to {high}). The medians are {_rounded(alternative[0])}, "
            f"and {_rounded(fitted[0])} as fitted."
        )


def _rounded(value: float) -> str:
    """To three significant digits."""
    return f"{float(f'{value:.3g}'):,.10g}"
