"""Two classic problems of pomp, from King and Ionides's course on simulation-based inference."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import smcss
from smcss.parts import Count, Uniform, binomial, exp


class Consett(smcss.Model):
    """Weekly measles in a town of 38,000. Rates are per week."""

    steps_per_day = 7
    Beta, rho, eta, mu_IR = Uniform(1, 20), Uniform(0, 1), Uniform(0, 1), 2.0

    def initial(self) -> dict[str, Any]:
        return {"S": np.rint(self.eta * 38_000), "I": 1}

    def step(self, x: Any) -> dict[str, Any]:
        ill = binomial(x.S, 1 - exp(-self.Beta * x.I / 38_000 * self.dt))
        recovered = binomial(x.I, 1 - exp(-self.mu_IR * self.dt))
        return {"S": x.S - ill, "I": x.I + ill - recovered, "recovered": recovered}

    def observe(self, x: Any) -> dict[str, Any]:
        return {"cases": Count(self.rho * x.recovered, dispersion=10)}


class School(smcss.Model):
    """Boys in bed with influenza, by day, in a boarding school of 763."""

    steps_per_day = 12
    Beta, mu_I, rho, mu_R1 = Uniform(0.001, 0.01), Uniform(0.5, 3), Uniform(0.5, 1), 0.3325

    def initial(self) -> dict[str, Any]:
        return {"S": 762, "I": 1, "bed": 0}

    def step(self, x: Any) -> dict[str, Any]:
        ill = binomial(x.S, 1 - exp(-self.Beta * x.I * self.dt))
        to_bed = binomial(x.I, 1 - exp(-self.mu_I * self.dt))
        up = binomial(x.bed, 1 - exp(-self.mu_R1 * self.dt))
        return {"S": x.S - ill, "I": x.I + ill - to_bed, "bed": x.bed + to_bed - up}

    def observe(self, x: Any) -> dict[str, Any]:
        return {"in_bed": Count(self.rho * x.bed + 1e-6, dispersion=None, snapshot=True)}


class Outbreak(NamedTuple):
    model: Any
    file: str
    published: dict[str, float]
    maximum: float
    reference_particles: int

    @property
    def box(self) -> dict[str, tuple[float, float]]:
        """The ranges of the uniform priors."""
        laws = {name: getattr(self.model, name) for name in self.published}
        return {name: (law.lower, law.upper) for name, law in laws.items()}

    def counts(self, folder: Path) -> pd.Series:
        return pd.read_csv(folder / self.file, index_col=0).iloc[:, 0]


OUTBREAKS = {
    "consett": Outbreak(Consett, "consett.csv", {"Beta": 3.629, "rho": 0.0557, "eta": 0.6126}, -104.27, 1000),
    "school": Outbreak(School, "bsflu.csv", {"Beta": 0.004399, "mu_I": 1.696, "rho": 0.8986}, -74.13, 30_000),
}
