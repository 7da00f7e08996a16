"""Recent counts as reported, against what they are expected to become."""

import numpy as np
from matplotlib.axes import Axes

from smcss.api.fit import Fit
from smcss.forecasting.nowcast import Nowcast
from smcss.reading.days import DAY, WEEK
from smcss.report.measures import measures_in
from smcss.report.plots._canvas import (
    GREY,
    HALF_DAY,
    INK,
    ORANGE,
    Legend,
    axes_or_new,
    bands,
    check_fit,
    date_axis,
    heading,
    label_cut_band,
    nothing_to_show,
    quantiles,
    value_axis,
)
from smcss.report.ticks import ceiling
from smcss.report.words import one_of


def nowcast(
    nowcast: Nowcast | Fit, ax: Axes | None = None, *, series: str | None = None, period: str | None = None
) -> Axes:
    """Recent counts as reported, and the incomplete ones as they are expected to be once complete.

    `series` defaults to the first that has an incomplete count. `period` is "day", or "week" for the seven
    days up to each date; the default follows the latest counts.
    """
    if not isinstance(nowcast, Nowcast):
        check_fit(nowcast, Fit)
        nowcast = nowcast.nowcast()
    names = sorted(map(str, nowcast.reported), key=lambda name: not nowcast.incomplete[name].any())
    series = names[0] if series is None else one_of(series, names, "series")
    has_figure = nowcast.reported[series].notnull().to_pandas()  # by date and period
    if period is None:
        latest = has_figure[has_figure.any(axis=1)].tail(WEEK)
        period = "day" if latest["day"].all() else "week"
    shown = has_figure[one_of(period, ("day", "week"), "period")].to_numpy()
    measure = measures_in(nowcast.reported)[series]
    ax, title = axes_or_new(ax), f"Nowcast of {measure.noun}"
    if not shown.any():
        return nothing_to_show(ax, title, f"There are no recent counts of {measure.noun} by {period}.")

    dates = nowcast.reported["date"].values[shown]
    reported, incomplete = (
        table[series].sel(period=period).values[shown] for table in (nowcast.reported, nowcast.incomplete)
    )
    levels = quantiles((nowcast.daily if period == "day" else nowcast.weekly)[series])[:, shown]
    legend: Legend = {}
    for label, chosen, face in (
        ("Reported", ~incomplete, INK),
        ("Reported, incomplete", incomplete, "white"),
    ):
        if chosen.any():
            (legend[label],) = ax.plot(
                dates[chosen], reported[chosen], "o", color=INK, mfc=face, ms=3.5, zorder=4, label=label
            )
    if incomplete.any():
        first = int(incomplete.argmax())
        since = slice(max(first - 1, 0), None)
        (legend["Expected once complete"],) = ax.plot(
            dates[since], levels[2, since], color=ORANGE, zorder=3, label="nowcast"
        )
        legend["50% and 95% intervals"] = bands(ax, dates[since], levels[:, since], ORANGE)
        ax.axvline(dates[first] - HALF_DAY, color=GREY, linewidth=0.8, linestyle=":")
    top = ceiling(np.concatenate([reported, levels[3], [2]]), levels[4])
    ax.set_ylim(-0.02 * top, top)
    value_axis(ax, f"{measure.axis} {'per day' if period == 'day' else 'in seven days'}", whole=True)
    date_axis(ax, dates[0], max(dates[-1], dates[0] + DAY))
    label_cut_band(ax, dates, levels[4], measure.text)
    heading(ax, title, legend, columns=2)
    return ax
