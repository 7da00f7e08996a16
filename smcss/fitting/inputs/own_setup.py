"""Setting a user's own model up for a region."""

import numpy as np

from smcss.epidemics.own import with_settings
from smcss.errors import InputError
from smcss.fitting.inputs.setup import Setup
from smcss.fitting.inputs.sites import levelled
from smcss.fitting.inputs.strata import on_the_order, on_the_strata
from smcss.modelling.blueprint import Blueprint, Series
from smcss.modelling.instance import Instance
from smcss.modelling.plain import daily_total
from smcss.names import group_of, label_of, labels_in
from smcss.reading import Observed
from smcss.reading.text import listing, quoted


def warnings_of(model: Blueprint) -> list[str]:
    """Those that hold whether it is fitted to a region or to a plain series."""
    idle = [
        f"No state or series of {model.name} depends on {name!r}, so the data say nothing of it. "
        f"Use it as self.{group_of(name)}, or leave it out."
        for name in model.unused
    ]
    return [*idle, *on_the_order(model)[1]]


class OwnSetup(Setup):
    def series(self) -> tuple[str, ...]:
        return self._model.series_names

    def blueprint(self, first: int) -> Blueprint:
        given = [name for name, signal in self.published.signals.items() if signal.spans[first:].any()]
        for name in (name for name in self._model.vectors if name in given and not labels_in(given, name)):
            raise InputError(
                f"the model observes {name} as a vector, and the data have only their sum. Read them with "
                "--strata COLUMN, which is strata= in Python."
            )
        if not set(given) & set(self.series()):
            raise InputError(
                f"the model observes {quoted(list(self.series()))}, and the data have "
                f"{quoted(given) or 'nothing'}. Name the series in `observe` as their columns are; in "
                "Python, give those names to read_counts as series=."
            )
        return with_settings(self._model, self.settings)

    def signal(self, name: str, blueprint: Blueprint, first: int) -> Observed | None:
        series = blueprint.series[blueprint.series_names.index(name)]
        signal = self.prepared.signals.get(name)
        if series.kind == "survey" and signal is not None and signal.kind != "survey":
            raise InputError(
                f"{name!r} is observed as a Survey, which needs the numbers sampled. Call it prevalence or "
                "serology, and give its file with --prevalence or --serology."
            )
        if series.vector and (fault := self._not_whole(series)):
            raise InputError(f"{fault} Give the counts; or for shares without their counts, observe a Share.")
        return levelled(signal)[0] if signal and series.kind == "concentration" else signal

    def notes(self, first: int, instance: Instance) -> list[str]:
        model, sums = self._model, self.published.sums
        observed, seen = (
            dict.fromkeys(map(group_of, one)) for one in (instance.series, instance.observed_series)
        )
        given = dict.fromkeys(
            group_of(name) for name, one in self.published.signals.items() if one.spans.any()
        )
        absent = [name for name in observed if name not in seen]
        unused = [name for name in given if name not in observed]
        return [
            f"The model is {self._model.name}. Day 1 is {self.published.dates[first]}.",
            *on_the_order(model)[0],
            *(f"{name} is the sum of {listing(parts, 4)}." for name, parts in sums.items() if len(parts) > 1),
            *(f"{name}: no row has this stratum, so all are taken as 0." for name in sums if not sums[name]),
            *(
                f"Forecasts of {one.group} add up to {daily_total(instance, row):,.0f} a day, as of late."
                for row, *_ in model.splits
                if (one := model.series[row]).total is None and one.group in seen
            ),
            *(
                f"With no {name} in the data, estimates of them rest on the priors, and none is forecast."
                for name in absent
            ),
            *(f"The model does not observe {name}, so they are left out." for name in unused),
        ]

    def warnings(self, first: int) -> list[str]:
        known = {*self.published.signals, *self.settings.known_signals}
        lacking = [
            f"The model observes {name!r}, and the data have no column of that name, so it is left out. If "
            f"they have it under another, give --signal {name}=COLUMN."
            for name in self._model.series_names
            if name not in known and not label_of(name)
        ]
        averaged = [
            f"{fault} If these are rates or means of several days, the intervals are wrong. Give the counts "
            "as they were reported, or observe a Measurement."
            for fault in filter(None, map(self._not_whole, self._model.series))
        ]
        of_strata = on_the_strata(self.published, self._model, first)
        return [*warnings_of(self._model), *lacking, *averaged, *of_strata]

    def _not_whole(self, series: Series) -> str | None:
        """A sentence on its first value that is no count. A censored one stands for half its limit."""
        signal = self.published.signals.get(series.name)
        if signal is None or not series.law.is_whole:
            return None
        is_exact = True if signal.limits is None else np.isnan(signal.limits)
        for day in np.flatnonzero((signal.values % 1 > 0) & is_exact):
            value, date = signal.values[day], self.published.dates[day]
            return f"{series.name} is {value:g} on {date}, and its law is of whole numbers."
        return None

    @property
    def _model(self) -> Blueprint:
        assert self.request.model is not None
        return self.request.model
