"""The series on which the sampler's mechanisms are tried. Each has a difficulty that some were made for."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from particles.state_space_models import StateSpaceModel

import smcss
from experiments.exactness.outbreak_models import OUTBREAKS
from experiments.outbreaks.people import a_thousand_cases
from experiments.paper.data import COUNTY_COUNTS
from smcss import distributions as dists
from smcss.parts import Count, LogNormal, Normal, exp, gamma_error, normal

_SIMULATED = Path(__file__).parents[2] / "tests" / "reference" / "simulated.csv"
Fitter = Callable[..., Any]  # takes `particles` and `seed`


class Series(NamedTuple):
    prepare: Callable[[Path], Fitter]  # given the data folder
    particles: int
    has_reference: bool = True  # False where one would be too costly, or too small to trust


class Ricker(smcss.Model):
    """A population whose dynamics are chaotic."""

    r = LogNormal(40, 1)

    def initial(self) -> dict[str, Any]:
        return {"N": 7}

    def step(self, x: Any) -> dict[str, Any]:
        return {"N": self.r * x.N * exp(normal(-x.N, 0.3))}

    def observe(self, x: Any) -> dict[str, Any]:
        return {"seen": Count(10 * x.N, None)}


class Surges(smcss.Model):
    """Large counts that follow each day's error closely."""

    size, growth = LogNormal(3000, 1), Normal(0, 0.05)

    def initial(self) -> dict[str, Any]:
        return {"level": self.size, "today": 0.0}

    def step(self, x: Any) -> dict[str, Any]:
        return {"level": x.level * exp(self.growth), "today": x.level * gamma_error(0.3)}

    def observe(self, x: Any) -> dict[str, Any]:
        return {"seen": Count(x.today, None)}


class Autoregression(StateSpaceModel):
    def PX0(self) -> Any:
        return dists.Normal()

    def PX(self, t: int, xp: np.ndarray) -> Any:
        return dists.Normal(self.rho * xp, self.sigma)

    def PY(self, t: int, xp: np.ndarray, x: np.ndarray) -> Any:
        return dists.Normal(x, 0.8)


def _region(counts: smcss.Counts, region: str | None = None, **settings: Any) -> Fitter:
    return lambda **sampler: smcss.fit(counts, region, progress=False, **settings, **sampler)


def _own(model: Any, prior: Any, data: Any) -> Fitter:
    return lambda **sampler: smcss.smc2(model, prior, data, progress=False, **sampler)


def _simulated(data: Path) -> Fitter:
    return _region(smcss.read_counts(_SIMULATED, covariates=["mobility"]), start="2020-03-15")


def _denver(data: Path) -> Fitter:
    covariates = ["home", "work", "restaurants"]
    counts = smcss.read_counts(data / "tidy" / "colorado-counties.csv", covariates=covariates)
    return _region(counts, "denver", scale_priors_to=14302)


def _small_county(data: Path) -> Fitter:
    counts = smcss.read_counts(data / "as-published" / "keller" / COUNTY_COUNTS, regions=["chaffee"])
    return _region(counts, "chaffee", preset="surveillance")


def _influenza(data: Path) -> Fitter:
    counts = smcss.read_counts(
        data / "flusight" / "target-hospital-admissions.csv",
        regions=["California"],
        admissions_column="value",
        population=data / "flusight" / "locations.csv",
    )
    return _region(counts, "California", disease="flu", end="2022-12-03")


def _england(start: str, end: str, **settings: Any) -> Callable[[Path], Fitter]:
    def prepare(data: Path) -> Fitter:
        counts = smcss.read_counts(data / "hidden-states" / "england.csv")
        return _region(counts, start=start, end=end, **settings)

    return prepare


def _outbreak(name: str, length: int) -> Callable[[Path], Fitter]:
    outbreak = OUTBREAKS[name]
    return lambda data: _own(outbreak.model, None, outbreak.counts(data / "outbreaks")[:length])


def _chaos(data: Path) -> Fitter:
    return _own(Ricker, None, smcss.simulate_model(Ricker(r=45), 40, seed=1).data())


def _surges(data: Path) -> Fitter:
    return _own(Surges, None, smcss.simulate_model(Surges(size=3000, growth=0.01), 60, seed=1).data())


def _data_error(data: Path) -> Fitter:
    """The last count is twenty times too large."""
    counts = smcss.simulate_model(Surges(size=3000, growth=0.01), 30, seed=1).data()
    counts.iloc[-1] *= 20
    return _own(Surges, None, counts)


def _young_outbreak(data: Path) -> Fitter:
    return _region(smcss.read_counts(a_thousand_cases()[:25]), disease="covid", outbreak=True)


def _leap(data: Path) -> Fitter:
    """The state leaps by six of its steps' standard deviations, once."""
    calm = smcss.simulate_model(Autoregression(rho=0.8, sigma=1.0), 40).data().to_numpy()
    leap = np.append(np.zeros(20), 6 * 0.8 ** np.arange(20))
    prior = dists.StructDist({"rho": dists.Uniform(-1.0, 1.0), "sigma": dists.Gamma(1.0, 0.2)})
    return _own(Autoregression, prior, calm + leap)


WITH_GRADIENT = {
    "simulated": Series(_simulated, 1024),
    "simulated-tiny-cloud": Series(_simulated, 32, has_reference=False),  # fewer particles than parameters
    "denver": Series(_denver, 1024),
    "small-county": Series(_small_county, 512),  # counts that say little, and a second mode
    "influenza": Series(_influenza, 800),  # ten months of weeks, and a coefficient for each
    "influenza-small-cloud": Series(_influenza, 160),
    "england": Series(
        _england("2020-03-01", "2020-06-15", preset="surveillance"), 448
    ),  # large counts, close to Poisson
    "england-spring": Series(_england("2020-03-01", "2020-05-15", disease="covid"), 448),  # a lockdown
    "england-spring-large-cloud": Series(
        _england("2020-03-01", "2020-05-15", disease="covid"), 2048, has_reference=False
    ),
    "england-autumn": Series(_england("2020-08-15", "2020-12-15", disease="covid"), 448),
    "surges": Series(_surges, 512),
    "data-error": Series(_data_error, 512),
}
WITHOUT_GRADIENT = {
    "consett": Series(_outbreak("consett", 22), 256),  # whole numbers, and a curved ridge
    "school": Series(_outbreak("school", 14), 192),  # whole numbers, which end in the model's tail
    "young-outbreak": Series(_young_outbreak, 768),  # parameters that may be near 0
    "chaos": Series(_chaos, 256),
    "leap": Series(_leap, 128),  # on the filters in NumPy
}
SERIES = WITH_GRADIENT | WITHOUT_GRADIENT
