"""The eight-compartment model of Keller, Zhou, Kaplan, Anderson and Zhou, with the priors of their tables."""

from typing import Any

from smcss.modelling.describing.functions import known
from smcss.modelling.describing.observations import TINY
from smcss.parts import (
    Beta,
    Count,
    Gamma,
    GammaError,
    Growth,
    Model,
    Normal,
    Quantity,
    Spline,
    Uniform,
    Values,
    exp,
    log,
    maximum,
    minimum,
    sqrt,
)


class Paper(Model):
    alpha = Beta(31.5, 58.5)  # the rate of becoming infectious
    eta0 = Beta(32.4, 58.4)  # of detection
    nu = Beta(6.9, 41.1)  # at which cases stop being infectious
    gamma0 = Beta(21.5, 431)  # of recovery
    delta0 = Beta(47.3, 615)  # of death
    tau = Uniform(0, 1)  # the relative transmission of detected cases
    kappa = Gamma(25, 5)  # hidden infections for each case on day 0
    exposed_share = Uniform(0, 1)
    psi_a, psi_b_ratio, psi_c = Beta(55.5, 18.5), Uniform(0, 1), Gamma(5, 100)
    phi_cases, phi_deaths = Gamma(50, 100), Gamma(50, 100)
    beta: Any = Spline(intercept=Normal(0, 1), sd=Normal(0.5, 0.1, lower=0), df=10)
    omega: Any = Spline(intercept=Normal(-1, 1), sd=Normal(0.5, 0.1, lower=0), df=5, link="logit")
    case_error: Any = GammaError(0.1)
    death_error: Any = GammaError(0.1)

    # What the paper leaves out, and settings may bring in.
    waning_rate: Quantity = 0.0
    noninfectious_ratio: Quantity = 0.0  # Ud(0) / Id(0)
    recovered_mix = False
    weekday = False

    def initial(self) -> dict[str, Quantity]:
        Id, Ru = known("detected_infectious"), known("undetected_removed")
        Rd, Dd = known("detected_recovered"), known("detected_deceased")
        room = self.population - Id - Ru - Rd - Dd
        hidden = minimum(self.kappa * Id, room)
        Ud = minimum(self.noninfectious_ratio * Id, room - hidden)
        E, Iu = self.exposed_share * hidden, (1 - self.exposed_share) * hidden
        return _compartments(room - hidden - Ud, E, Iu, Ru, Id, Ud, Rd, Dd)

    def step(self, x: Values) -> dict[str, Quantity]:
        """A flow is cut short where it would take more than its compartment holds."""
        S, E, Iu, Ru, Id, Ud, Rd, Dd = (x[name] for name in COMPARTMENTS)
        eta, rho = self.leaving_rates()
        gamma, delta = (1 - self.omega) * self.gamma0, self.omega * self.delta0
        infections = minimum(self.beta * (Iu + self.tau * Id) / self.mixing(x), 1) * S
        detected = minimum(eta * self.case_error, 1 - rho)
        dying = minimum(delta * self.death_error, 1 - gamma)
        cases, deaths = detected * Iu, dying * Ud
        following = _compartments(
            S - infections + self.waning_rate * (Ru + Rd),
            (1 - self.alpha) * E + infections,
            (1 - rho - detected) * Iu + self.alpha * E,
            (1 - self.waning_rate) * Ru + rho * Iu,
            (1 - self.nu) * Id + cases,
            (1 - gamma - dying) * Ud + self.nu * Id,
            (1 - self.waning_rate) * Rd + gamma * Ud,
            Dd + deaths,
        )
        return following | {"infections": infections, "expected_cases": cases, "expected_deaths": deaths}

    def observe(self, x: Values) -> dict[str, Count]:
        return {
            "cases": Count(x.expected_cases, self.phi_cases, weekday=self.weekday),
            "deaths": Count(x.expected_deaths, self.phi_deaths, weekday=self.weekday),
        }

    def report(self, x: Values) -> dict[str, Quantity]:
        eta, rho = self.leaving_rates()
        trend, susceptible_share = self.beta * self.infectious_days(eta, rho), x.susceptible / self.mixing(x)
        return {
            "transmission_rate": self.beta,
            "detection_fraction": self.psi(),
            "death_fraction": self.omega,
            "reproduction_number": self.beta * self.infectious_days(eta * self.case_error, rho),
            "reproduction_number_trend": trend,
            "effective_reproduction_number": trend * susceptible_share,
            "covariate_effect": self.covariate_effect,
            "_growth_rate": self.growth_rate(self.beta * susceptible_share),
        }

    def coordinates(self, x: Values) -> Growth:
        eta, rho = self.leaving_rates()
        # The floor keeps the coordinates in range where nobody is left to infect.
        each_infects = self.infectious_days(eta, rho) * (x.susceptible / self.mixing(x) + 0.05)
        return Growth(eta * x.undetected_infectious, 1 / (each_infects + TINY), self.generation_time())

    def psi(self) -> Quantity:
        """The detection fraction, a - b exp(-c t)."""
        return self.psi_a * (1 - self.psi_b_ratio * exp(-minimum(self.psi_c * self.day, 40)))

    def leaving_rates(self) -> tuple[Quantity, Quantity]:
        """eta and rho, at which the undetected are detected and removed. 1 / rho0 = 1 / eta0 + 1 / nu."""
        rho0 = self.eta0 * self.nu / (self.eta0 + self.nu + TINY)
        return self.psi() * self.eta0, (1 - self.psi()) * rho0

    def mixing(self, x: Values) -> Quantity:
        """N: everyone who mixes."""
        infected = (x.exposed + x.undetected_infectious) + (x.detected_infectious + x.detected_noninfectious)
        return x.susceptible + (
            infected + self.recovered_mix * (x.undetected_removed + x.detected_recovered) + TINY
        )

    def infectious_days(self, eta: Quantity, rho: Quantity) -> Quantity:
        """R0,e over beta."""
        return (self.nu + eta * self.tau) / ((eta + rho) * self.nu + TINY)

    def generation_time(self) -> Quantity:
        eta, rho = self.leaving_rates()
        after_detection = eta * self.tau / (self.nu + eta * self.tau + TINY)
        return 1 / (self.alpha + TINY) + 1 / (eta + rho + TINY) + after_detection / (self.nu + TINY)

    def growth_rate(self, force: Quantity) -> Quantity:
        """The log of the largest eigenvalue of a day's map of E, Iu and Id, by Newton's method from above."""
        eta, rho = self.leaving_rates()
        a, b, c, gain = 1 - self.alpha, 1 - eta - rho, 1 - self.nu, self.alpha * force
        root = maximum(maximum(a, b), c) + sqrt(gain) + (gain * self.tau * eta) ** (1 / 3)
        for _ in range(16):
            pair = (root - a) * (root - b) - gain
            slope = (2 * root - a - b) * (root - c) + pair
            root = root - (pair * (root - c) - gain * self.tau * eta) / (slope + TINY)
        return log(maximum(root, TINY))


SERIES = ("cases", "deaths")
COMPARTMENTS = (
    *("susceptible", "exposed", "undetected_infectious", "undetected_removed"),
    *("detected_infectious", "detected_noninfectious", "detected_recovered", "detected_deceased"),
)


def _compartments(*sizes: Quantity) -> dict[str, Quantity]:
    return dict(zip(COMPARTMENTS, sizes, strict=True))
