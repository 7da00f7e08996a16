"""The coordinates in which the sampler moves the renewal model's transmission. They alter no result."""

from smcss.epidemics.renewal import Renewal
from smcss.modelling.describing.observations import TINY
from smcss.parts import Growth, Quantity, Values, exp, minimum, sqrt

# About how many counted people a value of each law is worth, for each unit of it or of its floor.
_WORTH = {"count": 1.0, "share": 5.0, "concentration": 1.0, "survey": 1000.0}
# With nobody left to infect, no transmission is neutral. This keeps the coordinates near.
_LEAST_SUSCEPTIBLE = 0.02


class RenewalWithCoordinates(Renewal):
    knot_days: float = 7.0  # of transmission

    def coordinates(self, x: Values) -> Growth:
        generation = self.generation()
        # One day's infections jump with transmission, and would swing the next knot. A generation's do not.
        usual = generation.waiting(x._recent, x._generation) / generation.mean
        size = self._size(x, usual)
        susceptible = self._susceptible_ahead(x) + _LEAST_SUSCEPTIBLE
        local = 1 - self._imported_share(self.exposures_from_outside() * susceptible, usual, size)
        # The curve makes up for whatever else acts on transmission.
        factor = exp(self.shift("transmission") + x._fluctuation)
        others = susceptible * (factor / self._restraint_ahead(x, usual))
        return Growth(size, local / others, generation.mean)

    def _size(self, x: Values, infections: Quantity) -> Quantity:
        lead = self.pathways()[self.layout.lead]
        if lead.signal.follows == "antibodies":
            return 0.0
        worth = _WORTH[lead.signal.law] / getattr(self, f"floor_{lead.name}", 1)
        return worth * lead.scale(x) * infections

    def _imported_share(self, imported: Quantity, infections: Quantity, size: Quantity) -> Quantity:
        """Imports keep up their share by themselves. It levels off, and needs counts to tell."""
        share = minimum(imported / (infections + TINY), 10)
        levelled = share / sqrt(sqrt(1 + (share / 0.6) ** 4))
        return levelled * (1 - 1 / (1 + 4 * size**2))

    def _restraint_ahead(self, x: Values, infections: Quantity) -> Quantity:
        if not (feedback := self.feedback()):
            return 1.0
        return feedback.divisor(feedback.step(x._feedback, self.noticed(x, infections), self.knot_days))

    def _susceptible_ahead(self, x: Values) -> Quantity:
        """Their share at the next knot, roughly."""
        share = self.susceptible_share(x)
        if not self.depletes:
            return share
        depleted = share / (1 + self.knot_days * x._recent[0] / (x.susceptible + 1))
        return depleted + self.knot_days * self.waning_rate * (1 - share)
