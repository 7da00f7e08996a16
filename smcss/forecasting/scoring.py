"""Scores of quantile forecasts."""

import numpy as np
import pandas as pd

from smcss.errors import InputError
from smcss.inference.weights import QUANTILES, STATISTICS

QUANTILE_COLUMNS = list(STATISTICS[2:])
_INTERVALS = {"covered_50": ("q250", "q750"), "covered_95": ("q025", "q975")}


def score_forecasts(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Add `wis`, `covered_50` and `covered_95` to a table with `observed` and the five quantile columns.

    The weighted interval score (Bracher et al. 2021) is the mean over the quantiles of twice the pinball
    loss; lower is better. Coverage is 1 or 0, so its mean is a share. All are NaN where nothing was observed.
    """
    if missing := [name for name in ("observed", *QUANTILE_COLUMNS) if name not in forecasts]:
        raise InputError(f"The table of forecasts lacks the columns {', '.join(missing)}.")
    observed, levels = forecasts["observed"].astype(float), np.array(QUANTILES)
    # scoringrules gives the same, and the tests hold us to it, but it takes seconds to import.
    errors = observed.to_numpy()[:, None] - forecasts[QUANTILE_COLUMNS].to_numpy(float)
    scores = {"wis": 2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=1)}
    for name, (low, high) in _INTERVALS.items():
        scores[name] = np.where(observed.isna(), np.nan, observed.between(forecasts[low], forecasts[high]))
    return forecasts.assign(**scores)


def skill(scores: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """A backtest's mean scores, and its summed scores over the baseline's, on the weeks that both have."""
    groups = scores.groupby(by)[["wis", *_INTERVALS]].mean()
    sums = scores.dropna(subset=["wis", "baseline_wis"]).groupby(by).sum(numeric_only=True)
    return groups.assign(
        relative=sums["wis"] / sums["baseline_wis"], relative_log=sums["wis_log"] / sums["baseline_wis_log"]
    )
