"""The models of exactness/outbreak_models.py as `BatchedModel`s, in plain NumPy."""

from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

import smcss


class Consett(smcss.BatchedModel):
    def initial(self, size: int, rng: np.random.Generator) -> dict[str, Any]:
        return self.step(0, {"S": np.full(size, round(self.eta * 38_000)), "I": np.full(size, 1)}, rng)

    def step(self, t: int, state: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
        susceptible, infectious, recovered = state["S"], state["I"], 0
        for _ in range(7):
            ill = rng.binomial(susceptible, -np.expm1(-self.Beta * infectious / 38_000 / 7))
            well = rng.binomial(infectious, -np.expm1(-2 / 7))
            susceptible, infectious, recovered = susceptible - ill, infectious + ill - well, recovered + well
        return {"S": susceptible, "I": infectious, "recovered": recovered}

    def log_likelihood(self, t: int, state: dict[str, Any], y: float) -> np.ndarray:
        odds = self.rho * state["recovered"] / 10
        return gammaln(y + 10) - gammaln(10) - gammaln(y + 1) + xlogy(y, odds) - (y + 10) * np.log1p(odds)


class School(smcss.BatchedModel):
    def initial(self, size: int, rng: np.random.Generator) -> dict[str, Any]:
        return self.step(0, {"S": np.full(size, 762), "I": np.full(size, 1), "bed": np.full(size, 0)}, rng)

    def step(self, t: int, state: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
        susceptible, infectious, bed = state["S"], state["I"], state["bed"]
        for _ in range(12):
            ill = rng.binomial(susceptible, -np.expm1(-self.Beta * infectious / 12))
            to_bed = rng.binomial(infectious, -np.expm1(-self.mu_I / 12))
            up = rng.binomial(bed, -np.expm1(-0.3325 / 12))
            susceptible, infectious, bed = susceptible - ill, infectious + ill - to_bed, bed + to_bed - up
        return {"S": susceptible, "I": infectious, "bed": bed}

    def log_likelihood(self, t: int, state: dict[str, Any], y: float) -> np.ndarray:
        mean = self.rho * state["bed"] + 1e-6
        return y * np.log(mean) - mean - gammaln(y + 1)


BATCHED = {"consett": Consett, "school": School}
