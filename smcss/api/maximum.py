"""What `if2` and `profile` return."""

import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from smcss.errors import FitError
from smcss.fitting.search.plan import SAME_PEAK, BlockOfSearches, Search, is_scattered
from smcss.inference.maximum.likelihood import LogLikelihood
from smcss.inference.maximum.profile import adjusted_profile
from smcss.inference.protocol import Floats
from smcss.names import group_of
from smcss.reading.text import plural
from smcss.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NOISY = 0.5
_FEWEST_INSIDE = 3


class Maximum:
    """The best of several searches by IF2."""

    def __init__(self, search: Search, blocks: list[BlockOfSearches]) -> None:
        names, ends = search.names, _ends(blocks)
        scores = search.rescored(ends, _scores(blocks))
        best = int(np.argmax(scores))
        if scores[best] == -np.inf:
            raise FitError(
                "No search ended where the model can explain the data. Try other starts, or more particles."
            )
        self._name = search.units[0].labels.model
        top = search.summit(ends, scores)
        self._estimate = search.keywords(top[:, 0])
        self._log_likelihood = search.height_at(top)
        self._searches = (
            _table(names, ends, scores).rename_axis("start").sort_values("log_likelihood", ascending=False)
        )
        traces = np.concatenate([block.climb.traces for block in blocks], axis=1)
        along = dict(zip(names, traces, strict=True))
        along["log_likelihood"] = np.concatenate([block.climb.log_likelihoods for block in blocks])
        self._traces = xr.Dataset(
            {name: (("start", "iteration"), values) for name, values in along.items()},
            {"start": np.arange(traces.shape[1]), "iteration": np.arange(traces.shape[2])},
        )
        self._positive = _assumed_positive(search)
        self._warnings = _search_warnings(search, blocks, top, self._log_likelihood)
        if is_scattered(height := self._log_likelihood) and height.standard_error <= _NOISY:
            self._warnings.append(
                f"Even large filters give log likelihoods from {min(height.replicates):.1f} to "
                f"{max(height.replicates):.1f}. Their mean is then more often too low than too high, and may "
                "be off by more than its standard error. Use more particles."
            )
        if len(scores) > 1 and np.sort(scores)[-2] < scores[best] - SAME_PEAK:
            self._warnings.append(
                "Only one search reached this height, so there may be a higher one. Use more starts or "
                "iterations, or start again from .estimate."
            )
        self._warnings += search.warnings_at(top)

    @property
    def estimate(self) -> dict[str, Any]:
        """The parameters at the maximum, by keyword. In a panel, one that is not shared is a dict by unit."""
        return copy.deepcopy(self._estimate)

    @property
    def log_likelihood(self) -> LogLikelihood:
        """At `estimate`, from new filters. It is a float with a `standard_error`."""
        return self._log_likelihood

    @property
    def searches(self) -> pd.DataFrame:
        """Where each search ended, with its log likelihood and that one's standard error; the best first."""
        return self._searches.copy()

    @property
    def traces(self) -> xr.Dataset:
        """Each parameter, and the log likelihood under the perturbations, by start and iteration."""
        return self._traces.copy(deep=True)

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """The traces."""
        from smcss.report import plots

        return plots.traces(self, figure)

    @printable
    def __repr__(self) -> str:
        height = self._log_likelihood
        lines = [
            f"<Maximum: if2 of {self._name} from {plural(len(self._searches), 'start')}>",
            f"log likelihood: {height:.2f} (standard error {height.standard_error:.2f})",
            self._searches.head(5).to_string(float_format="{:.5g}".format),
        ]
        return _with_notes(lines, self._positive, self._warnings)


class Profile:
    """The likelihood along one parameter, maximised over the others, with a Monte Carlo adjusted interval."""

    def __init__(
        self, search: Search, blocks: list[BlockOfSearches], parameter: str, count: int, level: float
    ) -> None:
        """The search has an equal run of starts for each of `count` values."""
        names, scores = search.names, np.reshape(_scores(blocks), (count, -1))
        ends = _ends(blocks)[:, scores.argmax(axis=1) + scores.shape[1] * np.arange(count)]
        afresh = search.score(ends, search.schedule.particles, "profile")
        self._name, self._parameter, self._level = search.units[0].labels.model, parameter, level
        self._points = _table(names, ends, afresh)
        values = ends[names.index(parameter)]
        self._is_in_logs = bool(values[0] > 0)
        positions = np.log(values) if self._is_in_logs else values
        self._adjusted = adjusted_profile(positions, np.array(afresh), level)
        self._positive = _assumed_positive(search)
        best = int(np.argmax(afresh))
        self._warnings = _search_warnings(search, blocks, ends[:, [best]], afresh[best])
        lower, upper = self.interval
        for end, side in ((lower, "lower"), (upper, "higher")):
            if np.isinf(end):
                self._warnings.append(
                    f"The profile does not fall far enough to close the interval at {side} values of "
                    f"{parameter!r}. Add {side} values; if it stays flat, the data set no limit there."
                )
        if ((lower <= values) & (values <= upper)).sum() < _FEWEST_INSIDE:
            self._warnings.append(
                "Few of the values lie in the interval, so it is rough. Put more of them there."
            )
        self._warnings += search.warnings_at(ends[:, [best]])

    @property
    def parameter(self) -> str:
        return self._parameter

    @property
    def level(self) -> float:
        return self._level

    @property
    def estimate(self) -> float:
        """Where the smoothed profile is highest."""
        return float(self._from_scale(self._adjusted.top))

    @property
    def interval(self) -> tuple[float, float]:
        """An end that lies beyond the profile's values is infinite."""
        lower, upper = (
            float(self._from_scale(end)) if np.isfinite(end) else end for end in self._adjusted[3:5]
        )
        return lower, upper

    @property
    def cutoff(self) -> float:
        """The log likelihood at the interval's ends. Noise in the points lowers it."""
        return float(self._adjusted.curve.max() - self._adjusted.drop)

    @property
    def points(self) -> pd.DataFrame:
        """For each value: the other parameters' maximum, and its log likelihood with a standard error."""
        return self._points.copy()

    @property
    def curve(self) -> pd.Series:
        """The smoothed profile, near its top."""
        index = pd.Index(self._from_scale(self._adjusted.grid), name=self._parameter)
        return pd.Series(self._adjusted.curve, index, name="log_likelihood", copy=True)

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        from smcss.report import plots

        return plots.profile(self, ax)

    @printable
    def __repr__(self) -> str:
        lower, upper = self.interval
        lines = [
            f"<Profile of {self._parameter} in {self._name}, at {len(self._points)} values>",
            f"estimate: {self.estimate:.4g}; {100 * self._level:g}% interval: {lower:.4g} to {upper:.4g}",
        ]
        return _with_notes(lines, self._positive, self._warnings)

    def _from_scale(self, positions: Floats | float) -> Floats:
        return np.asarray(np.exp(positions) if self._is_in_logs else positions)


def _ends(blocks: list[BlockOfSearches]) -> Floats:
    return np.concatenate([block.climb.ends for block in blocks], axis=1)


def _scores(blocks: list[BlockOfSearches]) -> list[LogLikelihood]:
    return [score for block in blocks for score in block.scores]


def _table(names: list[str], ends: Floats, scores: list[LogLikelihood]) -> pd.DataFrame:
    errors = [score.standard_error for score in scores]
    return pd.DataFrame(ends.T, columns=names).assign(log_likelihood=np.array(scores), standard_error=errors)


def _assumed_positive(search: Search) -> list[str]:
    return [name for name, one in search.starts.items() if one.is_assumed_positive]


def _search_warnings(
    search: Search, blocks: list[BlockOfSearches], best: Floats, height: LogLikelihood
) -> list[str]:
    warnings, error = [], height.standard_error
    for name, score in search.scores_below_zero(best).items():
        if score > height + max(_NOISY, 3 * np.hypot(error, score.standard_error)):
            warnings.append(
                f"{name!r} was kept positive, as its starts are, but a negative value fits better. If it may "
                f"be negative, pass bounds={{{group_of(name)!r}: (None, None)}}."
            )
    if refusal := next((block.climb.refusal for block in blocks if block.climb.refusal), ""):
        warnings.append(
            f'The search reached values that the model refuses ("{refusal}"), and gave them zero likelihood. '
            "It is quicker with bounds= that keep it from them."
        )
    if unsettled := sum(block.unsettled for block in blocks):
        warnings.append(
            f"{unsettled} of the searches in blocks did not come to rest, and may have ended under the "
            "maximum. Start again from the estimate, with more particles."
        )
    if error > _NOISY:
        warnings.append(f"The log likelihood has a standard error of {error:.2f}. Use more particles.")
    return warnings


def _with_notes(lines: list[str], positive: list[str], warnings: list[str]) -> str:
    assumed = [f"Kept positive, as their starts are: {', '.join(positive)}."] if positive else []
    return "\n".join([*lines, *assumed, *(f"Warning: {warning}" for warning in warnings)])
