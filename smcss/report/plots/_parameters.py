"""Priors against posteriors, and the covariates' effects."""

import math

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.ndimage import gaussian_filter1d

from smcss.api.fit import Fit
from smcss.api.view import FitView
from smcss.fitting.contraction import FIXED, FORGOTTEN, Draws
from smcss.inference.protocol import Floats
from smcss.modelling.equations import WEEKDAYS
from smcss.names import group_of
from smcss.report.draws import draws_by_name
from smcss.report.glossary import Glossary, is_coefficient, is_effect
from smcss.report.plots._canvas import (
    BLUE,
    GREY,
    INK,
    axes_or_new,
    check_fit,
    figure_or_new,
    figure_title,
    heading,
    name_of,
    nothing_to_show,
    quantiles,
    small_title,
    x_label,
)
from smcss.report.plots._fonts import literal, text_options
from smcss.report.ticks import round_ticks
from smcss.report.words import number, one_of, short_number

_PRIOR_SHADE, _COLUMNS, _BINS = 0.3, 4, 80
_ENDS = (0.001, 0.999)
_MOST_LABELS, _LETTERS_ACROSS = 12, 16  # what the axis of a small panel holds


def parameter(fit: FitView, name: str, ax: Axes | None = None) -> Axes:
    """One parameter's prior (grey) and posterior (blue), each scaled to the same height.

    A group, such as "beta_spline", is drawn as each member's 95% intervals.
    """
    check_fit(fit)
    draws = draws_by_name(fit)
    one_of(name, list(dict.fromkeys([*panel_names(draws), *draws])), "parameter")
    title = Glossary.of(fit).parameter(name)
    ax = draw_parameter(axes_or_new(ax, 4.5, 3.2), name, title, draws)
    if ax.lines:
        prior = Patch(color=GREY, alpha=_PRIOR_SHADE, linewidth=0)
        heading(ax, title, {"Prior": prior, "Posterior": Line2D([], [], color=BLUE)})
    return ax


def parameters(fit: FitView, figure: Figure | None = None) -> Figure:
    """Prior against posterior for all parameters. Where the two agree, the data said little."""
    check_fit(fit)
    draws = draws_by_name(fit)
    names, glossary = panel_names(draws), Glossary.of(fit)
    rows = max(math.ceil(len(names) / _COLUMNS), 1)
    figure = figure_or_new(figure, 11, 0.6 + 1.65 * rows)
    grid = figure.add_gridspec(rows, _COLUMNS)
    for place, name in enumerate(names):
        draw_parameter(axes_or_new(figure.add_subplot(grid[place])), name, glossary.parameter(name), draws)
    if not names:
        nothing_to_show(axes_or_new(figure.add_subplot(grid[:])), "", "This model has no parameters.")
    figure_title(figure, f"{name_of(fit)}: prior (grey) against posterior (blue)")
    return figure


def panel_names(draws: dict[str, Draws]) -> list[str]:
    """Knots and weekdays share a panel, so that hundreds of parameters take a page."""
    return list(dict.fromkeys(name if is_effect(name) else group_of(name) for name in draws))


def draw_parameter(ax: Axes, name: str, title: str, draws: dict[str, Draws]) -> Axes:
    if name in draws:
        _densities(ax, draws[name])
        code = _member(name) if is_effect(name) else name
        said = draws[name].source
    else:
        _intervals(ax, {_member(n): one for n, one in draws.items() if group_of(n) == name})
        code, said = name, "95% intervals"
    small_title(ax, title)
    x_label(ax, said.capitalize() if code == title else f"{literal(code, 20)}: {said}")
    return ax


def _member(name: str) -> str:
    return name[len(group_of(name)) + 1 : -1]


def _densities(ax: Axes, draws: Draws) -> None:
    ax.spines["left"].set_visible(False)
    ax.set(yticks=[], ylim=(0, 1.08))
    if draws.source in (FIXED, FORGOTTEN):
        text = f"Fixed at {number(draws.prior[0])}" if draws.source == FIXED else "Its draws are not kept"
        ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", color=GREY)
        ax.set_xticks([])
        return
    low, middle, high = np.quantile(draws.prior, (0.005, 0.5, 0.995))
    is_skewed = min(draws.prior.min(), draws.posterior.min()) > 0 and high - middle > 5 * (middle - low)
    ax.fill_between(
        *_density(draws.prior, draws.prior, is_skewed),
        color=GREY,
        alpha=_PRIOR_SHADE,
        linewidth=0,
        label="prior",
    )
    x, height = _density(draws.posterior, draws.prior, is_skewed)
    ax.fill_between(x, height, color=BLUE, alpha=0.12, linewidth=0)
    ax.plot(x, height, color=BLUE, linewidth=1.5, label="posterior")
    if is_skewed:
        ax.set_xscale("log")
        decades = np.ptp(np.log10(ax.get_xlim()))
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3) if decades < 2.5 else (1,), numticks=6))
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    else:
        ax.xaxis.set_major_locator(round_ticks(5))
    ax.xaxis.set_major_formatter(short_number)


def _density(draws: Floats, prior: Floats, on_logs: bool) -> tuple[Floats, Floats]:
    """A smoothed histogram. It reflects at the prior's ends, so what is flat up to a bound looks flat."""
    values, allowed = (np.log(draws), np.log(prior)) if on_logs else (draws, prior)
    (low, high), (least, most) = np.quantile(values, _ENDS), np.quantile(allowed, _ENDS)
    if high - low <= 1e-9 * abs(high):
        return np.full(2, np.median(draws)), np.array([0.0, 1.0])
    # The bandwidth is Silverman's rule of thumb. Resampling leaves copies, which count once.
    width = 1.06 * np.std(values) * len(np.unique(values)) ** -0.2
    slack = 0.01 * (most - least)
    low = low - 2 * width if low < least - slack else max(low - 2 * width, least)
    high = high + 2 * width if high > most + slack else min(high + 2 * width, most)
    if high <= low:  # All draws lie on a bound.
        low, high = values.min(), values.max()
    heights, edges = np.histogram(values, _BINS, (low, high))
    smooth = gaussian_filter1d(heights.astype(float), width / (edges[1] - edges[0]))
    x = np.linspace(low, high, _BINS)
    return np.exp(x) if on_logs else x, smooth / smooth.max()


def _intervals(ax: Axes, members: dict[str, Draws]) -> None:
    is_numbered = all(label.isdecimal() for label in members)
    places = np.array([*map(int, members)]) if is_numbered else np.arange(len(members))
    prior, posterior = (
        np.quantile(np.array(draws), (0.025, 0.5, 0.975), axis=1)
        for draws in zip(*members.values(), strict=True)
    )
    edges = np.repeat(places, 2) + np.tile([-0.5, 0.5], len(places))
    low, high = np.repeat(prior[[0, 2]], 2, axis=1)
    ax.fill_between(edges, low, high, color=GREY, alpha=_PRIOR_SHADE, linewidth=0, label="prior")
    is_crowded = len(places) > 30
    ax.vlines(places, posterior[0], posterior[2], color=BLUE, linewidth=0.5 if is_crowded else 1.2)
    ax.plot(places, posterior[1], "o", color=BLUE, markersize=0.8 if is_crowded else 3, label="posterior")
    ax.set_xlim(edges[0], edges[-1])
    ax.yaxis.set_major_locator(round_ticks(4))
    ax.yaxis.set_major_formatter(short_number)
    if is_numbered:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, min_n_ticks=1))
    else:
        _name_members(ax, list(members))


def _name_members(ax: Axes, members: list[str]) -> None:
    """Labels stand upright where they do not fit side by side. Of many, only some are written."""
    places = range(0, len(members), math.ceil(len(members) / _MOST_LABELS))
    labels = [members[at][:2] if members[at] in WEEKDAYS else literal(members[at], 10) for at in places]
    letters = "".join(labels)
    ax.set_xticks(
        places, labels, rotation=90 if len(letters) > _LETTERS_ACROSS else 0, **text_options(letters)
    )


def coefficient_names(fit: FitView) -> list[str]:
    return [name for name in fit.parameters["parameter"].values.tolist() if is_coefficient(name)]


def covariates(fit: FitView, ax: Axes | None = None) -> Axes:
    """A forest plot: the change in the transmission rate when a covariate is a standard deviation higher."""
    check_fit(fit)
    coefficients = coefficient_names(fit)
    names = [_member(name) for name in coefficients]
    ax, title = axes_or_new(ax, height=2 + 0.35 * len(names)), "Covariates and transmission"
    if not names:
        is_read = isinstance(fit, Fit) and fit.observed.sizes["covariate"]
        reason = "The model's own equations use its covariates." if is_read else "This fit has no covariates."
        return nothing_to_show(ax, title, reason)
    rows = fit.parameters.sel(parameter=coefficients)
    levels, places = 100 * np.expm1(quantiles(rows)), np.arange(len(names))
    ax.axvline(0, color=INK, linewidth=0.8, linestyle="--")
    outer = ax.hlines(places, levels[0], levels[4], color=BLUE, linewidth=1.2, label="95% interval")
    inner = ax.hlines(places, levels[1], levels[3], color=BLUE, linewidth=4, label="50% interval")
    (median,) = ax.plot(levels[2], places, "o", color=BLUE, markerfacecolor="white", label="median")
    labels = [literal(name, 28) for name in names]
    ax.set_yticks(places, labels, **text_options("".join(labels)), size="small")
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.xaxis.set_major_locator(round_ticks(6))
    ax.xaxis.set_major_formatter(lambda x, _: f"{'+' if x > 0 else ''}{short_number(x)}%")
    x_label(ax, "Change in transmission rate per standard deviation")
    heading(ax, title, {"Median": median, "50% interval": inner, "95% interval": outer})
    return ax
