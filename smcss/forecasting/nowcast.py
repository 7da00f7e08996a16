"""A nowcast, labelled."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from smcss.fitting.late_reports.recent import Completed
from smcss.forecasting.display import estimates_table, table_as_html, table_as_text
from smcss.forecasting.forecast import FORECAST_COLUMNS, summarised
from smcss.inference.protocol import Floats
from smcss.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOWCAST_COLUMNS = (*FORECAST_COLUMNS, "reported")
_WEEK = 7


class Nowcast:
    """The recent counts as they will be once they are complete, as `Fit.nowcast` returns them.

    Each Dataset has an entry for each series of counts, and is NaN on dates that have no such figure.
    """

    def __init__(self, region: str, dates: np.ndarray, series: dict[str, Completed]) -> None:
        self.region = region
        self._dates, self._series = dates, series

    @cached_property
    def paths(self) -> xr.Dataset:
        """The counts of single days, by date and draw. A complete one is the same in every draw."""
        return self._by_date({name: _days(one, one.final) for name, one in self._series.items()})

    @cached_property
    def weekly_paths(self) -> xr.Dataset:
        """Totals of the seven days up to each date that has a count, path by path."""
        return self._by_date({name: _weeks(one, one.final) for name, one in self._series.items()})

    @cached_property
    def daily(self) -> xr.Dataset:
        """`paths` summarised by date and statistic."""
        return summarised(self.paths)

    @cached_property
    def weekly(self) -> xr.Dataset:
        """`weekly_paths` summarised by date and statistic."""
        return summarised(self.weekly_paths)

    @cached_property
    def reported(self) -> xr.Dataset:
        """What has been reported so far, by date and period ("day" or "week")."""
        reported = self._by_period({name: np.nan_to_num(one.reported) for name, one in self._series.items()})
        for name, one in self._series.items():
            reported[name].attrs.update(
                law="count", over_days="sum", label=one.signal.label, axis=one.signal.axis
            )
        return reported

    @cached_property
    def incomplete(self) -> xr.Dataset:
        """Whether that figure is expected to change."""
        return self._by_period({name: one.is_incomplete * 1.0 for name, one in self._series.items()}) > 0

    def to_frame(self) -> pd.DataFrame:
        """The rows of `nowcast.csv`."""
        rows = [
            (self.region, target, period, str(date)[:10], mean, *quantiles, reported)
            for target in self._series
            for period, summary in (("day", self.daily), ("week", self.weekly))
            for date, (mean, _, *quantiles), reported in zip(
                summary["date"].values,
                summary[target].values,
                self.reported[target].sel(period=period).values,
                strict=True,
            )
            if not np.isnan(reported)
        ]
        return pd.DataFrame(rows, columns=list(NOWCAST_COLUMNS))

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """See `smcss.plots.nowcast`."""
        from smcss.report import plots

        return plots.nowcast(self, ax=ax, **options)

    @printable
    def __repr__(self) -> str:
        return table_as_text(*self._shown())

    def _repr_html_(self) -> str:
        return table_as_html(*self._shown())

    def _shown(self) -> tuple[str, pd.DataFrame]:
        """A title, and the latest figures, which are the ones still to change."""
        title = f"<Nowcast of {self.region!r}, {self._dates[0]} to {self._dates[-1]}>"
        return title, estimates_table(self.to_frame().groupby(["target", "period"]).tail(_WEEK))

    def _by_date(
        self, values: dict[str, Floats], axis: str = "draw", labels: list[str] | None = None
    ) -> xr.Dataset:
        width = max((one.shape[1] for one in values.values()), default=0)
        coords = {"date": self._dates.astype("datetime64[ns]"), axis: labels or np.arange(width)}
        shown = {name: (("date", axis), one[-len(self._dates) :]) for name, one in values.items()}
        return xr.Dataset(shown, coords)

    def _by_period(self, values: dict[str, Floats]) -> xr.Dataset:
        both = {
            name: np.hstack([way(self._series[name], one[:, None]) for way in (_days, _weeks)])
            for name, one in values.items()
        }
        return self._by_date(both, "period", ["day", "week"])


def _days(series: Completed, values: Floats) -> Floats:
    return np.where(series.spans[:, None] == 1, values, np.nan)


def _weeks(series: Completed, values: Floats) -> Floats:
    padded = np.vstack([np.full((_WEEK - 1, values.shape[1]), np.nan), values])
    totals = np.lib.stride_tricks.sliding_window_view(padded, _WEEK, axis=0).sum(axis=-1)
    # Rounding undoes the error of sharing a week's count among its days.
    return np.where(series.spans[:, None] > 0, totals.round(6), np.nan)
