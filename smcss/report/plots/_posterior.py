"""The joint posterior of a few parameters, or the margins of many."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smcss.api.view import FitView
from smcss.errors import InputError
from smcss.inference.protocol import Floats
from smcss.report.draws import flattened
from smcss.report.glossary import grouped
from smcss.report.plots._canvas import BLUE, RED, axes_or_new, figure_or_new, figure_title
from smcss.report.plots._fonts import literal, text_options
from smcss.report.plots._grid import panels

_MOST_PAIRED, _MOST_DOTS = 6, 2000
_TITLE = "Posterior, with the best draw in red"


def posterior(fit: FitView, figure: Figure | None = None) -> Figure:
    every = flattened(fit.posterior)
    draws = {name: values for name, values in every.items() if np.ptp(values) > 0}
    if not draws:
        raise InputError("This fit estimated no parameter. Use smc2 or pmmh for a posterior.")
    best, members = dict.fromkeys(draws, math.nan), grouped(every)
    for name, values in fit.best.items():  # A vector's entries may have labels, or count from 1.
        best.update(zip(members.get(name, ()), np.ravel(values), strict=False))
    if len(draws) <= _MOST_PAIRED:
        return _pairs(draws, best, figure)
    figure, axes = panels(figure, list(draws), _TITLE)
    for ax, name in zip(axes, draws, strict=False):
        _histogram(ax, draws[name], best[name])
    return figure


def _pairs(draws: dict[str, Floats], best: dict[str, float], figure: Figure | None) -> Figure:
    names, size = list(draws), len(draws)
    figure = figure_or_new(figure, max(2.3 * size, 5), max(2.1 * size, 3.5))
    grid, labels = figure.add_gridspec(size, size), [literal(name, 24) for name in names]
    every = math.ceil(len(draws[names[0]]) / _MOST_DOTS)
    for row, name in enumerate(names):
        for column, other in enumerate(names[: row + 1]):
            ax = axes_or_new(figure.add_subplot(grid[row, column]))
            if row == column:
                _histogram(ax, draws[name], best[name])
            else:
                x, y = draws[other][::every], draws[name][::every]
                ax.plot(x, y, ".", color=BLUE, markersize=2.5, alpha=0.4)
                ax.plot(best[other], best[name], "o", color=RED, markersize=5)
            if row == size - 1:
                ax.set_xlabel(labels[column], **text_options(labels[column]))
            if row and not column:
                ax.set_ylabel(labels[row], **text_options(labels[row]))
    figure_title(figure, _TITLE)
    return figure


def _histogram(ax: Axes, values: Floats, best: float) -> None:
    ax.hist(values, 30, color=BLUE, alpha=0.6)
    if math.isfinite(best):
        ax.axvline(best, color=RED, linewidth=1.2)
    ax.spines["left"].set_visible(False)
    ax.set_yticks([])
