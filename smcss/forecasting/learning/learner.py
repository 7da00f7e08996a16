"""What each region's weekly signals will do, going by what they have done before.

For each signal and horizon, the change in log(count + 1) is regressed on the terms of `terms.py`, in all
regions at once. With little past the priors are all that is left: growth fades, and nothing else matters.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from smcss.epidemics.settings import Settings
from smcss.fitting.progress import sampling
from smcss.forecasting.learning.distribution import ForecastDistribution
from smcss.forecasting.learning.error_law import COMMON_SHOCK, OWN_SHOCK, ErrorLaw
from smcss.forecasting.learning.history import History
from smcss.forecasting.learning.panel import Panel, last_true, panels_of
from smcss.forecasting.learning.regression import regress
from smcss.forecasting.learning.terms import WIDENING, YEAR, Predictors
from smcss.forecasting.learning.trends import count_noise
from smcss.inference.protocol import Floats

_TRIAL_HORIZON = 4  # at which the season has to show that it helps
_HALF_LIFE = 7.0  # days, of growth under a model that sets none


class _Horizon(NamedTuple):
    """By week and region."""

    change: Floats  # as predicted
    errors: Floats  # when held out; NaN where unknown
    noise: Floats  # the counts' part of the errors' variance
    loss: float


def learn_with(
    histories: Sequence[History], weeks: int, settings: Settings
) -> dict[str, list[ForecastDistribution]]:
    """`learn`, as a run's settings have it."""
    disease, seasonal = settings.disease_record, settings.seasonal
    if seasonal is None and disease and disease.seasonal:
        seasonal = True
    half_life = settings.trend_half_life if settings.disease else settings.trend_half_life or _HALF_LIFE
    with sampling(False):
        return learn(histories, weeks, half_life, seasonal)


def learn(
    histories: Sequence[History], weeks: int, half_life: float | None, seasonal: bool | None = None
) -> dict[str, list[ForecastDistribution]]:
    """By region, a distribution for each of its counts and shares, in the order of its histories.

    If `seasonal` is None, the time of year counts once two years show that it helps.
    """
    regions = sorted({history.region for history in histories})
    panels = panels_of(sorted(histories, key=lambda history: history.series), regions)
    filled = {
        name: reduce(Panel.filled_from, (other for other in panels.values() if other is not panel), panel)
        for name, panel in panels.items()
    }
    found: dict[tuple[str, str], ForecastDistribution] = {}
    for name, panel in filled.items():
        if panel.signal.law in ("count", "share") and panel.signal.follows != "imports":
            predictors = Predictors(panel, [filled[other] for other in filled if other != name], half_life)
            own = {history.region: history for history in histories if history.series == name}
            learnt = _learn_signal(
                panel, predictors, [own.get(region) for region in regions], weeks, seasonal
            )
            found |= {(region, name): distribution for region, distribution in learnt}
    by_region: dict[str, list[ForecastDistribution]] = {region: [] for region in regions}
    for history in histories:
        if distribution := found.get((history.region, history.series)):
            by_region[history.region].append(distribution)
    return by_region


def _learn_signal(
    panel: Panel,
    predictors: Predictors,
    histories: Sequence[History | None],
    weeks: int,
    seasonal: bool | None,
) -> Iterator[tuple[str, ForecastDistribution]]:
    """`histories` are those of the panel's columns. One without a whole week gets no distribution."""
    if seasonal is None and predictors.weeks_of_past > 2 * YEAR / 7:
        without, with_season = (_horizon(panel, predictors, _TRIAL_HORIZON, flag) for flag in (False, True))
        seasonal = with_season.loss < without.loss
    columns, own_rows = np.arange(len(histories)), last_true(panel.is_own)
    now = panel.last_rows, columns
    level = panel.trends.level[now]
    noise = 2 * panel.noisiness[own_rows, columns] * count_noise(np.expm1(level))
    doubt = panel.doubt[now] / 2  # Past errors are those of complete counts. Half of this is shared.
    leap = panel.trends.leaps[now]

    centre, common, own = np.empty((3, weeks, len(histories)))
    law = ErrorLaw()
    for week in range(weeks):
        horizon = _horizon(panel, predictors, week + 1, bool(seasonal))
        law = law.widened(week + 1).given(horizon.errors, horizon.noise, week + 1)
        centre[week] = level + horizon.change[now]
        common[week] = np.sqrt(law.shared * law.drift + doubt)
        own[week] = np.sqrt((1 - law.shared) * law.drift + law.noisiness * noise + doubt + leap)

    for column, history in enumerate(histories):
        if history and panel.is_own[:, column].any():
            last_day = panel.last_day_of(history, column)
            weeks_of_past = int(np.count_nonzero(panel.say[:, column]))
            law_by_week = centre[:, column], common[:, column], own[:, column]
            yield history.region, ForecastDistribution(history.series, last_day, *law_by_week, weeks_of_past)


def _horizon(panel: Panel, predictors: Predictors, ahead: int, is_seasonal: bool) -> _Horizon:
    level, reach = panel.trends.level, ahead**WIDENING
    change = np.full(level.shape, np.nan)
    change[:-ahead] = panel.observed[ahead:] - np.where(panel.say > 0, level, np.nan)[:-ahead]
    # There is the noise of the count to come, and that of the level with which it is compared.
    noise = 2 * panel.noisiness * count_noise(np.expm1(level))
    variance = (OWN_SHOCK * reach) ** 2 + noise
    terms = predictors.for_horizon(ahead, is_seasonal)
    predicted, errors = regress(terms, change, variance, COMMON_SHOCK * reach, ahead)
    return _Horizon(predicted, errors, noise, float(np.nansum(np.abs(errors) / np.sqrt(variance))))
