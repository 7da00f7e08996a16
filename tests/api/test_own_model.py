"""Descriptions that are unlike an epidemic."""

import numpy as np
import pandas as pd
import pytest

import smcss
from smcss import parts as p
from tests.support import QUICK


class Line(smcss.Model):
    slope, first = p.Normal(0, 1), 20.0

    def initial(self):
        return {"level": self.first}

    def step(self, x):
        return {"level": x.level + self.slope}

    def observe(self, x):
        return {"seen": p.Measurement(x.level, 1)}


class Counted(Line):
    def observe(self, x):
        return {"seen": p.Count(x.level, None)}


def fitted(model, values):
    frame = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=len(values)), "seen": values})
    return smcss.fit(frame, model=model, **QUICK)


def test_a_series_below_zero_has_a_trend():
    model, days = Line(first=-20.0), np.arange(1, 15)
    assert fitted(model, -20 + 0.5 * days).headline.trend == "growing"
    assert fitted(model, -20 - 0.5 * days).headline.trend == "declining"


def test_a_measurement_is_not_rounded_for_a_hub():
    forecast = fitted(Line, 20 + 0.5 * np.arange(1, 15)).forecast(13, draws=500)
    medians = forecast.to_hubverse(quantiles=[0.5])["value"]
    np.testing.assert_allclose(medians, forecast.weekly["seen"].sel(statistic="q500"), atol=0.02)


def test_a_forecast_stops_where_some_paths_become_impossible():
    fit = fitted(Counted, 20 - np.arange(1, 15) // 2)
    assert np.isfinite(fit.forecast(2).daily["seen"]).all()
    with pytest.raises(smcss.FitError, match=r"gives seen an impossible law.*Forecast fewer days"):
        fit.forecast(60)


def test_a_forecast_names_a_density_that_has_no_draw():
    class Undrawn(Line):
        def observe(self, x):
            return {"seen": p.Density(lambda y: -0.5 * (y - x.level) ** 2)}

    fit = fitted(Undrawn, 20 + np.arange(1.0, 15))
    with pytest.warns(UserWarning, match="forecast of seen is missing: a Density without a draw"):
        fit.forecast(2)
