"""What a forecast is told about the future."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
from pydantic import ValidationError

from smcss.epidemics.settings import Settings, resolve_settings
from smcss.errors import InputError, did_you_mean
from smcss.fitting.request import whole_number
from smcss.fitting.result import FitState
from smcss.forecasting.dated import (
    FOR_THE_PAST,
    ByDate,
    Covariates,
    Steps,
    as_covariates,
    as_factors,
    as_number,
    check_within,
    covariate_column,
    covariate_sentences,
    factor_sentences,
    held_values,
)
from smcss.forecasting.forecasters import FORECASTERS
from smcss.forecasting.outbreaks import FutureNumber, as_future_number, number_sentences
from smcss.forecasting.vaccination import Campaign
from smcss.inference.protocol import Floats
from smcss.signals import Delay

MOST_DAYS = 730
Stay = float | str | tuple[float, float]


@dataclass(frozen=True)
class Scenario:
    """Each value holds from its date until the next one's."""

    days: int = 28
    draws: int = 4000
    transmission: Steps = field(default_factory=dict)
    covariates: dict[str, float | Steps] = field(default_factory=dict)
    trend_half_life: float | None = None  # None for the fit's own setting
    forecaster: str | None = None  # None for the model's default
    length_of_stay: Delay | None = None
    capacity: float | None = None  # in beds
    campaign: Campaign | None = None
    reproduction_number: FutureNumber | None = None  # of an outbreak

    @classmethod
    def from_user(
        cls,
        days: int,
        *,
        draws: int = draws,
        transmission: ByDate | None = None,
        covariates: Covariates | None = None,
        trend_half_life: float | str | None = None,
        forecaster: str | None = None,
        length_of_stay: Stay | None = None,
        capacity: float | str | None = None,
        campaign: Campaign | None = None,
        reproduction_number: float | str | None = None,
    ) -> "Scenario":
        days, draws = whole_number("days", days, 1, MOST_DAYS), checked_draws(draws)
        half_life = None
        if trend_half_life is not None:
            half_life = resolve_settings(trend_half_life=trend_half_life).trend_half_life or math.inf
        check_forecaster(forecaster)
        if half_life and forecaster == "learner":
            raise InputError("The learner sets how long a trend lasts. Leave out it or --trend-half-life.")
        number = as_future_number(reproduction_number)
        if number is not None and (half_life or forecaster not in (None, "model")):
            raise InputError(
                "--reproduction-number sets the trend. Leave out --trend-half-life and --forecaster."
            )
        return cls(
            days=days,
            draws=draws,
            transmission=as_factors(transmission),
            covariates=as_covariates(covariates),
            trend_half_life=half_life,
            forecaster=forecaster,
            length_of_stay=None if length_of_stay is None else _stay(length_of_stay),
            capacity=None if capacity is None else as_capacity(capacity),
            campaign=campaign,
            reproduction_number=number,
        )

    def forecaster_for(self, settings: Settings) -> str:
        """A disease's forecast learns from the past, unless the user says how long a trend lasts."""
        learns = settings.disease and settings.trend_half_life and not self.trend_half_life
        return self.forecaster or ("adaptive" if learns else "model")

    @property
    def sentences(self) -> list[str]:
        """What sets it apart from a plain forecast."""
        said = [*number_sentences(self.reproduction_number), *factor_sentences(self.transmission)]
        said += covariate_sentences(self.covariates)
        if self.campaign:
            said.append(self.campaign.sentence)
        if days := self.trend_half_life:
            said.append(
                "The trend does not fade." if math.isinf(days) else f"The trend halves in {days:g} days."
            )
        if self.length_of_stay:
            mean, sd = self.length_of_stay.moments
            said.append(f"A stay in hospital lasts {mean:.3g} days on average, with an sd of {sd:.3g}.")
        return said

    def transmission_factors(self, dates: np.ndarray) -> Floats:
        check_within("Transmission", self.transmission, dates, "the forecast", FOR_THE_PAST)
        return held_values(self.transmission, dates, 1.0)

    def covariate_values(self, state: FitState, dates: np.ndarray) -> Floats:
        """(day, covariate). One that is not given keeps its last value."""
        names = [covariate.name for covariate in state.instance.design.covariates]
        table = np.tile(state.instance.inputs.covariates[-1], (len(dates), 1))
        for name, given in self.covariates.items():
            column = covariate_column(state.instance, name)
            if isinstance(given, Mapping):
                _check_past_is_kept(state, names[column], column, given)
                if not any(dates[0] <= date <= dates[-1] for date in given):
                    raise InputError(f"No value of {name!r} is dated from {dates[0]} to {dates[-1]}.")
                table[:, column] = held_values(given, dates, table[0, column])
            else:
                table[:, column] = given
        return table


def check_forecaster(name: str | None) -> None:
    if name is not None and name not in list(FORECASTERS):
        hint = did_you_mean(str(name), FORECASTERS) or f" Choose from {', '.join(FORECASTERS)}."
        raise InputError(f"There is no forecaster {name!r}.{hint}")


def as_capacity(given: float | str) -> float:
    if (beds := as_number("capacity", given)) < 0:
        raise InputError(f"capacity is a number of beds, so it cannot be {given!r}.")
    return beds


def _check_past_is_kept(state: FitState, name: str, column: int, steps: Steps) -> None:
    """Values may reach back into the fit, as those of a whole file do, but cannot change what happened."""
    dates = state.instance.dates
    measured = state.counts.covariates[name][-len(dates) :]
    is_dated = np.isin(dates, list(steps))
    fitted = np.where(np.isnan(measured) & is_dated, state.instance.inputs.covariates[:, column], measured)
    given = held_values(steps, dates, np.nan)
    for day in np.flatnonzero(np.isfinite(given + fitted) & ~np.isclose(given, fitted))[:1]:
        raise InputError(
            f"The covariate {name!r} is given as {given[day]:g} on {dates[day]}, where the fit had "
            f"{fitted[day]:g}. A forecast cannot change the past: give values after {dates[-1]} only, "
            "update the fit with these, or ask what-if."
        )


def checked_draws(draws: int) -> int:
    return whole_number("draws", draws, 100, 100_000)


def _stay(given: Stay) -> Delay:
    """A mean alone stands for an exponential law, whose sd is the same."""
    is_mean = isinstance(given, Real) or (isinstance(given, str) and "," not in given)
    try:
        stay = Delay.model_validate((given, given) if is_mean else given)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"length_of_stay cannot be {given!r}. {reason}.") from None
    if stay.moments[0] < 1 or stay.mean_uncertainty or stay.sd_uncertainty:
        raise InputError(f"length_of_stay cannot be {given!r}. Give MEAN or MEAN,SD, of at least 1 day.")
    return stay
