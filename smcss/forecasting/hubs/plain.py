"""Weekly quantiles in the hubverse's usual columns, for when no hub's configuration is given."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from smcss.errors import InputError
from smcss.forecasting.hubs.config import OUTPUT_COLUMNS, Value
from smcss.forecasting.hubs.outputs import quantiles_of
from smcss.forecasting.hubs.targets import Offer, split_target
from smcss.forecasting.hubs.weeks import check_week_end
from smcss.forecasting.weekly import WEEK, Remarks, Span, WeeklyPaths, last_week_end

HUBVERSE_COLUMNS = ("reference_date", "target", "horizon", "target_end_date", "location", *OUTPUT_COLUMNS)
HUB_QUANTILES = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)


class PlainTable:
    """A row for each region, target, quantile and week that ends after the region's counts, up to `until`."""

    def __init__(
        self,
        reference: np.datetime64,
        last_day: np.datetime64,
        until: np.datetime64,
        offer: Offer,
        targets: Sequence[str] = (),
        quantiles: Sequence[float] = HUB_QUANTILES,
    ) -> None:
        check_week_end(reference)
        self.reference = reference
        self.span = Span(last_week_end(last_day, reference), last_week_end(until, reference))
        if self.span.last <= last_day:
            raise InputError("The forecast reaches no week's end, so it has no totals. Forecast more days.")
        if not all(0 < level < 1 for level in quantiles):
            raise InputError(f"Quantiles lie between 0 and 1, unlike some of {list(quantiles)}.")
        self._levels, self._series = sorted(set(quantiles)), _series_by_target(targets, offer)
        self._rows: list[tuple[Value, ...]] = []
        self._remarks = Remarks()
        self._on_units = [
            f"{name!r} is written as a proportion. If the hub takes percentages, give its --hub-config."
            for name in self._series
            if offer.meaning_of_name(name).is_percent
        ]

    @property
    def notes(self) -> list[str]:
        return [*self._on_units, *self._remarks.sentences]

    def add(self, paths: WeeklyPaths) -> None:
        ends = paths.ends[(paths.ends > paths.last_day) & (paths.ends <= self.span.last)]
        horizons = ((ends - self.reference) // WEEK).tolist()
        for name, series in self._series.items():
            if series not in paths.values:
                self._remarks.add(f"No {name!r}, for want of {series}", paths)
                continue
            self._remarks.on_supplied(paths, series, paths.ends)
            values = quantiles_of(paths.on(series, ends), self._levels).T
            if paths.signals[series].law == "count":
                values = np.rint(values).astype(np.int64)
            self._rows += [
                (str(self.reference), name, horizon, str(end), paths.region, "quantile", *pair)
                for horizon, end, of_week in zip(horizons, ends, values.tolist(), strict=True)
                for pair in zip(self._levels, of_week, strict=True)
            ]

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows, columns=list(HUBVERSE_COLUMNS))


def _series_by_target(targets: Sequence[str], offer: Offer) -> dict[str, str]:
    if not targets:
        return {signal.hub_target or f"wk inc {name}": name for name, signal in offer.signals.items()}
    named = map(split_target, targets)
    return {name: offer.series_for(name, offer.meaning_of_name(name), series) for series, name in named}
