"""A region's fit, as users hold it."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from smcss.api import datasets
from smcss.api.arguments import CountsLike
from smcss.api.summary import summary_html, summary_lines
from smcss.api.view import FitView
from smcss.errors import InputError
from smcss.fitting import labels
from smcss.fitting.assumptions import assumptions_of
from smcss.fitting.findings import findings_of
from smcss.fitting.headline import Headline
from smcss.fitting.late_reports.recent import checked_days, recent_counts
from smcss.fitting.request import Masks
from smcss.fitting.result import update_region
from smcss.forecasting.dated import ByDate, Covariates
from smcss.forecasting.forecast import Forecast
from smcss.forecasting.nowcast import Nowcast
from smcss.forecasting.scenario import Scenario, Stay, checked_draws
from smcss.forecasting.vaccination import Campaign
from smcss.reading import RegionCounts, matching_regions, read_again
from smcss.reading.counts.continuity import check_continues, days_with_rows
from smcss.reading.days import DayLike
from smcss.reading.read import Source
from smcss.store import netcdf
from smcss.store.manifest import Entry
from smcss.store.netcdf import PathLike
from smcss.store.publishing import save_as_run
from smcss.store.region_file import pack
from smcss.terminal import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(FitView):
    """The posterior of one region. Made by `smcss.fit` or `smcss.load`; never changed afterwards."""

    @property
    def region(self) -> str:
        return self._state.region

    @property
    def settings(self) -> dict[str, Any]:
        """The model's settings, the covariates and the sampler's options."""
        request = self._state.request.to_json()
        return {**request["settings"], "covariates": request["covariates"], **request["sampler"]}

    @property
    def observed(self) -> xr.Dataset:
        """By date: the counts that were fitted, the days that each covers, and the covariates."""
        return datasets.observed(self._state)

    @property
    def headline(self) -> Headline:
        """The last day's effective reproduction number, the probability of growth and the growth rate."""
        return self._state.headline

    @property
    def parameters(self) -> xr.DataArray:
        """The posterior's summary, by parameter and statistic; then an outbreak's size and case fatality."""
        state, derived = self._state, findings_of(self._state).quantities
        summaries = np.vstack([state.posterior.parameters, *derived.values()])
        return labels.label_parameters(summaries, [*state.parameter_names, *derived])

    @property
    def ending(self) -> pd.DataFrame:
        """For an outbreak, by date: the probability that it is over, if no case has come by then."""
        if (ending := self.headline.ending) is None:
            raise InputError("Only the model of an outbreak can end. Fit with a disease and outbreak=True.")
        dates = pd.date_range(self.headline.date, periods=len(ending.probability_over), name="date")
        names = ("probability_over", "probability_no_more_cases")
        return pd.DataFrame({name: getattr(ending, name) for name in names}, dates)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._state.warnings

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed about the data."""
        return self._state.notes

    @property
    def assumptions(self) -> tuple[str, ...]:
        """The disease, the generation time and the share of infections detected, with what each rests on."""
        return assumptions_of(self._state)

    def update(
        self,
        counts: "CountsLike | None" = None,
        *,
        end: DayLike | None = None,
        mask_cases: Masks | None = None,
        mask_deaths: Masks | None = None,
        mask: Mapping[str, Masks] | None = None,
        as_of: DayLike | None = None,
        prevalence: "Source | None" = None,
        serology: "Source | None" = None,
        wastewater: "Source | None" = None,
        progress: bool = True,
        **reading: Any,
    ) -> "Fit":
        """The fit with newer counts: only the new days, or the whole history again. Masks add up.

        `counts` is anything that `read_counts` takes or returns. With nothing new, this same fit comes back.
        `as_of` and the files of surveys and wastewater are as for `read_counts`. Other `reading` options
        are those that the fit was made with.
        """
        given = {"as_of": as_of, "prevalence": prevalence, "serology": serology, "wastewater": wastewater}
        newer = {name: value for name, value in (given | reading).items() if value is not None}
        request = self._state.request.with_masks(mask_cases, mask_deaths, mask)
        own = None if counts is None and not newer else self._own(counts, end, newer)
        if own is not None:
            check_continues(days_with_rows(self._state.counts), [own])
        request = replace(request, reading=request.reading.with_newer(**newer))
        state = update_region(self._state, own, request, progress)
        if state is not self._state:
            return Fit(state)
        if progress:
            print(f"{self.region}: nothing new, so nothing changed.", file=sys.stderr)
        return self

    def forecast(
        self,
        days: int = 28,
        *,
        transmission: ByDate | None = None,
        covariates: Covariates | None = None,
        trend_half_life: float | str | None = None,
        forecaster: str | None = None,
        length_of_stay: Stay | None = None,
        capacity: float | None = None,
        vaccinate: ByDate | None = None,
        efficacy: float | None = None,
        reproduction_number: float | str | None = None,
        draws: int = Scenario.draws,
    ) -> Forecast:
        """Predict the `days` after the last.

        Args:
            transmission: Factors on the transmission rate by date; each holds until the next.
            covariates: By name, a future value or values by date. By default each keeps its last value.
            trend_half_life: The days in which growth or decline halves, or "off". Default: the fit's setting.
            forecaster: "adaptive", "learner", "ensemble" or "model". Default: the first with a disease, and
                else the last.
            length_of_stay: The mean days in hospital, or the mean and sd, to forecast `occupancy` from
                admissions.
            capacity: A number of beds. `to_frame()` then gives the chance that more are in use.
            vaccinate, efficacy: A campaign, as for `what_if`.
            reproduction_number: For an outbreak's days to come, a value, "hold" (the default) or "drift".
        """
        scenario = Scenario.from_user(
            days,
            draws=draws,
            capacity=capacity,
            transmission=transmission,
            covariates=covariates,
            trend_half_life=trend_half_life,
            forecaster=forecaster,
            length_of_stay=length_of_stay,
            campaign=Campaign.from_user(vaccinate, efficacy),
            reproduction_number=reproduction_number,
        )
        return Forecast(self._state, scenario, lambda: self.observed)

    def nowcast(self, days: int | None = None, *, draws: int = Scenario.draws) -> Nowcast:
        """The counts of the last `days` as they will be once they are complete.

        By default that is 70 days, or back to the first incomplete count.
        """
        draws = checked_draws(draws)
        return Nowcast(self.region, *recent_counts(self._state, checked_days(days), draws))

    def plot(self, kind: str = "overview", figure: "Figure | None" = None) -> "Figure":
        """The "overview", or a figure of the "states", "predictions", "posterior" or "diagnostics"."""
        from smcss.report import plots

        return plots.figure_of(self, kind, figure)

    def to_arviz(self) -> Any:
        groups = {
            "posterior": self.posterior,
            "prior": self.prior,
            "observed_data": self.observed[list(self._state.instance.series)],
        }
        return labels.to_arviz(groups)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Store as a run's folder, with its tables; or, for a path that ends in `.nc`, as one NetCDF file."""
        if Path(path).suffix == ".nc":
            netcdf.write(path, pack(self._state), overwrite)
        else:
            save_as_run(self._state, path, overwrite)

    @printable
    def __repr__(self) -> str:
        return "\n".join(summary_lines(Entry.of(self._state), self._state.request.sampler))

    def _repr_html_(self) -> str:
        return summary_html(Entry.of(self._state), self._state.request.sampler, self.parameters.to_pandas())

    def _own(self, counts: "CountsLike | None", end: DayLike | None, newer: dict[str, Any]) -> RegionCounts:
        if isinstance(counts, RegionCounts):
            if not matching_regions(counts.name, [self.region, *self._state.counts.aliases]):
                raise InputError(
                    f"These are the counts of {counts.name!r}, and the fit is of {self.region!r}."
                )
            counts = replace(counts, name=self.region)
        found = read_again(
            [] if counts is None else counts, self._state.request.reading, end, known=[self.region], **newer
        )
        if not len(found):
            raise InputError(
                f"The new counts have no rows for {self.region!r}" + (f" up to {end}." if end else ".")
            )
        return found.region(self.region)
