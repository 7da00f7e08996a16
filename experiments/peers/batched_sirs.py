"""The SIRS model of docs/own-model.md as a BatchedModel, in plain NumPy.

The walk of transmission is a hidden state, which suits its sampler far better than 53 more parameters.
"""

import numpy as np
from particles import distributions as dists
from scipy.special import gammaln, softmax, xlogy

import smcss

LAWS = {
    "log_start": dists.Normal(np.log(0.3), 0.3),
    "log_sd": dists.Normal(np.log(0.12), 0.4),
    "recovery": dists.Beta(20.0, 80.0),
    "reporting": dists.Beta(2.0, 6.0),
    "log_first": dists.Normal(np.log(100), 1.0),
    "log_phi": dists.Normal(np.log(10), 1.5),
    **{f"weekday_{day}": dists.Normal(0.0, 0.5) for day in range(7)},
}


class SIRS(smcss.BatchedModel):
    """Beside the parameters in `LAWS`, it takes the `population` and each day's number in `weekdays`."""

    def initial(self, size, rng):
        first = np.exp(self.log_first) + np.zeros(size)
        return self.step(
            0, {"S": self.population - first, "I": first, "next": self.log_start + np.zeros(size)}, rng
        )

    def step(self, t, state, rng):
        S, ill, knot, following = state["S"], state["I"], state.get("knot"), state["next"]
        if t % 7 == 0:
            knot, following = following, following + np.exp(self.log_sd) * rng.standard_normal(len(S))
        beta = np.exp(knot + (following - knot) * (t % 7 / 7))
        new = -S * np.expm1(-beta * rng.gamma(100, 0.01, len(S)) * ill / self.population)
        S, ill = S - new + (self.population - S - ill) / 300, (1 - self.recovery) * ill + new
        return {"S": S, "I": ill, "new": new, "knot": knot, "next": following}

    def log_likelihood(self, t, state, y):
        factors = 7 * softmax([getattr(self, f"weekday_{day}") for day in range(7)], axis=0)
        mean, phi = factors[self.weekdays[t]] * self.reporting * state["new"], np.exp(self.log_phi)
        ways = gammaln(y + phi) - gammaln(phi) - gammaln(y + 1)
        return ways + phi * self.log_phi + xlogy(y, mean) - (y + phi) * np.log(mean + phi)
