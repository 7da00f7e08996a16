"""A forecast, labelled."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from smcss.errors import InputError
from smcss.fitting.labels import label_summaries
from smcss.fitting.request import Request
from smcss.fitting.result import FitState
from smcss.forecasting import outbreaks
from smcss.forecasting.beds import OCCUPANCY, chances_above
from smcss.forecasting.display import estimates_table, table_as_html, table_as_text
from smcss.forecasting.hubs.config import HubSource
from smcss.forecasting.hubs.plain import HUB_QUANTILES
from smcss.forecasting.hubs.writer import HubRequest, HubWriter
from smcss.forecasting.projection import Projection, project
from smcss.forecasting.scenario import MOST_DAYS, Scenario
from smcss.forecasting.weekly import WEEK, Span, WeeklyPaths, last_week_end
from smcss.inference.protocol import Floats
from smcss.inference.weights import STATISTICS, summarise
from smcss.reading.days import DAY, DayLike
from smcss.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORECAST_COLUMNS = ("region", "target", "period", "date", "mean", *STATISTICS[2:])
# A hub that asks for a whole season gets fewer paths, whose error is still slight beside the forecast's own.
_MANY_WEEKS, _SEASON_DRAWS = 12, 1000


class Forecast:
    """Predictive paths of counts and hidden states, as `Fit.forecast` returns them."""

    def __init__(self, state: FitState, scenario: Scenario, observed: Callable[[], xr.Dataset]) -> None:
        self.region, self._observed = state.region, observed
        self._state, self._scenario = state, scenario
        # A last move of a long fit would cost many times the forecast, whose own noise parts copies anyway.
        self._sample = state.without_last_move().sample()
        self._has_totals = state.request.settings.outbreak
        self._projection = project(
            state, self._sample, scenario, state.instance.days if self._has_totals else 0
        )
        # With no value of a series, its forecast is the priors' guess, which must not reach a table.
        unseen = set(state.instance.series) - set(state.instance.observed_series)
        self._targets = [name for name in self._projection.signals if name not in unseen]

    @cached_property
    def observed(self) -> xr.Dataset:
        """The data as they were fitted."""
        return self._observed()

    @cached_property
    def paths(self) -> xr.Dataset:
        """Each series and every daily variable, by date and draw."""
        days = self._projection
        variables = dict(zip(days.variables, days.states.swapaxes(0, 1), strict=True))
        return _label_paths(days.by_series | variables, days.dates)

    @cached_property
    def weekly_paths(self) -> xr.Dataset:
        """Totals of the weeks that end on a Saturday, path by path. Past days count as completed."""
        ends, values = self._weeks()
        return _label_paths(values, ends)

    @cached_property
    def total_paths(self) -> xr.Dataset:
        """For an outbreak: all counts from the first up to each date, path by path."""
        if not self._has_totals:
            raise InputError("Only the forecast of an outbreak has totals. Fit with outbreak=True.")
        return _label_paths(self._totals(), self._projection.dates)

    @cached_property
    def daily(self) -> xr.Dataset:
        """`paths` summarised by date and statistic."""
        return summarised(self.paths)

    @cached_property
    def weekly(self) -> xr.Dataset:
        """`weekly_paths` summarised by date and statistic."""
        return summarised(self.weekly_paths)

    def to_frame(self) -> pd.DataFrame:
        """The rows of `forecast.csv`. With a capacity, those of beds have the chance of passing it."""
        # Plain arrays will do. A process's first Dataset imports dask, which takes longer than a forecast.
        dates, days = self._projection.dates, self._projection.by_series
        periods = {"day": (dates, days), "week": self._weeks()}
        if self._has_totals:
            periods["total"] = dates, self._totals()
        rows = [
            row
            for target in self._targets
            for period, (ends, values) in periods.items()
            if target in values
            for row in table_rows(self.region, target, period, ends, values[target])
        ]
        table = pd.DataFrame(rows, columns=list(FORECAST_COLUMNS))
        if self._scenario.capacity is None:
            return table
        chances = chances_above(self._scenario.capacity, days[OCCUPANCY.name], dates)
        return table.merge(chances.assign(target=OCCUPANCY.name), how="left")

    def to_hubverse(
        self,
        *,
        location: str | None = None,
        reference_date: DayLike | None = None,
        quantiles: Sequence[float] = HUB_QUANTILES,
        hub_config: HubSource | None = None,
        hub_target: str | Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """The weekly totals in the hubverse's format: the table that a run's `forecast` writes.

        A week's horizon is such that `target_end_date` is `reference_date` plus that many weeks.

        Args:
            location: Default: the region's name, or with `hub_config` the hub's code for it.
            reference_date: Default: the last Saturday in the data, or with `hub_config` the next.
            hub_config: The hub's `tasks.json`. It sets the targets, horizons and quantiles, and the table
                is checked against it.
            hub_target: The names of the targets, each as [SERIES=]NAME.
        """
        request = HubRequest.from_user(hub_config, hub_target, reference_date, quantiles)
        signals = {name: self._projection.signals[name] for name in self._targets}
        last_day, settings = self._state.instance.dates[-1], self._state.request.settings
        writer = HubWriter(request, last_day, self._scenario.days, signals, settings)
        paths = weeks_of(self, writer.span)
        table = writer.table([paths if location is None else replace(paths, region=location, aliases=())])
        for note in writer.notes:
            warnings.warn(note, stacklevel=2)
        return table

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """See `smcss.plots.forecast`."""
        from smcss.report import plots

        return plots.forecast(self, ax=ax, **options)

    @printable
    def __repr__(self) -> str:
        return table_as_text(*self._shown())

    def _repr_html_(self) -> str:
        return table_as_html(*self._shown())

    def _weeks(self) -> tuple[np.ndarray, dict[str, Floats]]:
        """The Saturdays to come, and each series' weeks that end on them."""
        dates = self._projection.dates
        ends = Span(last_week_end(dates[0] - DAY) + WEEK, last_week_end(dates[-1])).ends
        return _by_week(self._projection, ends)[:2]

    def _totals(self) -> dict[str, Floats]:
        """Past days count as completed, and those without a value as the model has them."""
        projection, days = self._projection, self._state.instance.days
        totals = {}
        for row, name in enumerate(self._state.instance.series):
            published = self._state.counts.signals[name]
            earlier = published.before + np.nansum(published.values[:-days])
            so_far = np.rint(earlier + projection.past.values[:, row].sum(axis=0))
            totals[name] = so_far + projection.counts[:, row].cumsum(axis=0)
        return totals

    def _shown(self) -> tuple[str, pd.DataFrame]:
        """The weeks, or the days of a forecast that reaches no week's end."""
        rows, dates = self.to_frame(), self._projection.dates
        weeks = rows[rows["period"] == "week"]
        title = f"<Forecast of {self.region!r}, {dates[0]} to {dates[-1]}>"
        heading = " ".join([title, *self._scenario.sentences, *assumed_by(self._state.request)])
        return heading, estimates_table(weeks if len(weeks) else rows)


def assumed_by(request: Request) -> list[str]:
    """What a reader of any forecast of this model must know."""
    if request.settings.outbreak:
        return [outbreaks.ASSUMED]
    series = request.model.series if request.model else ()
    splits = dict.fromkeys(
        one.group for one in series if one.law.splits_a_total and not isinstance(one.total, str)
    )
    return [
        f"The forecast of {name} splits a fixed number a day, so its intervals hold the uncertainty of the "
        "shares, and none of that number."
        for name in splits
    ]


def weeks_of(forecast: Forecast, span: Span) -> WeeklyPaths:
    """These weeks, and any between them and the last count; but none that began before day 1.

    The paths are run again if they do not reach.
    """
    state, scenario, projection = forecast._state, forecast._scenario, forecast._projection
    last_day = state.instance.dates[-1]
    first = min(span.first, last_week_end(last_day, span.first) + WEEK)
    days, past_days = int((span.last - last_day) // DAY), int((last_day - first + WEEK) // DAY)
    if days > MOST_DAYS:
        raise InputError(f"its counts end on {last_day}, too long before {span.last}. Update it first.")
    draws = min(scenario.draws, _SEASON_DRAWS) if len(span.ends) > _MANY_WEEKS else scenario.draws
    wanted = replace(scenario, days=max(days, scenario.days), draws=draws)
    if wanted != scenario or past_days > len(projection.past.values):
        projection = project(state, forecast._sample, wanted, past_days)
    ends, values, supplied = _by_week(projection, Span(first, span.last).ends)
    values = {name: values[name] for name in forecast._targets}
    counts = state.counts
    return WeeklyPaths(
        state.region, last_day, ends, values, projection.signals, counts.population, counts.aliases, supplied
    )


def _by_week(
    projection: Projection, ends: np.ndarray
) -> tuple[np.ndarray, dict[str, Floats], dict[str, np.ndarray]]:
    """Those of `ends` whose weeks are whole; and by series, their values and the supplied ones."""
    past = projection.past
    last_rows = len(past.values) + (ends - projection.dates[0]) // DAY
    ends, rows = ends[last_rows >= 6], last_rows[last_rows >= 6, None] - np.arange(7)
    is_supplied = np.pad(past.is_supplied, [(0, len(projection.dates)), (0, 0)])[rows].any(axis=1)
    values, supplied = {}, {}
    for row, (name, signal) in enumerate(projection.signals.items()):
        totals = np.concatenate([past.values[:, row], projection.counts[:, row]])[rows].sum(axis=1)
        # Rounding undoes the error of sharing a week's value among its days.
        values[name] = totals.round(6) if signal.is_total else (totals / 7).round(12)
        supplied[name] = ends[is_supplied[:, row] & (ends < projection.dates[0])]
    return ends, values, supplied


def table_rows(
    region: str, target: str, period: str, dates: np.ndarray, draws: Floats
) -> list[tuple[str | float, ...]]:
    """Rows of `forecast.csv`, from values by date and draw."""
    summaries = summarise(draws, np.full(draws.shape[1], 1 / draws.shape[1]))
    return [
        (region, target, period, str(date)[:10], mean, *quantiles)
        for date, (mean, _, *quantiles) in zip(dates, summaries, strict=True)
    ]


def _label_paths(values: dict[str, Floats], dates: np.ndarray) -> xr.Dataset:
    draws = next(iter(values.values())).shape[1]
    coords = {"date": dates.astype("datetime64[ns]"), "draw": np.arange(draws)}
    return xr.Dataset({name: (("date", "draw"), paths) for name, paths in values.items()}, coords)


def summarised(paths: xr.Dataset) -> xr.Dataset:
    weights, names = np.full(paths.sizes["draw"], 1 / paths.sizes["draw"]), [str(name) for name in paths]
    summaries = np.stack([summarise(paths[name].values, weights) for name in names], axis=1)
    return label_summaries(summaries, names, "date", paths["date"].values)
