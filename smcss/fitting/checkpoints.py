"""The sampler's state in the form that is stored: what is needed to replay its filters."""

from dataclasses import dataclass, field, replace

import numpy as np

from smcss.backends.compiled import CompiledModel
from smcss.backends.compiled.filters import CompiledFilters, Recipe
from smcss.inference.filters.batch import FilterBatch
from smcss.inference.panel.filters import PanelFilters
from smcss.inference.protocol import Floats, Tuning
from smcss.inference.smc2 import Cloud

_FINGERPRINTED = 64


@dataclass(frozen=True)
class Checkpoint:
    day: int
    recipe: Recipe
    log_weights: Floats
    log_evidence: float
    tuning: Tuning
    # By which a replay is checked: see `_fingerprint`. None can be, if it is empty.
    fingerprint: Floats
    # The filters themselves. Those in NumPy cannot be replayed, so they are always here.
    live: CompiledFilters | FilterBatch | PanelFilters | None = field(default=None, compare=False)
    units: tuple["Checkpoint", ...] = ()  # of a stored panel

    @classmethod
    def of(cls, cloud: Cloud) -> "Checkpoint":
        filters = cloud.filters
        state = (cloud.log_weights, cloud.log_evidence, cloud.tuning)
        if isinstance(filters, FilterBatch | PanelFilters):
            size = filters.plan.size if isinstance(filters, FilterBatch) else filters.state_particles
            count = len(cloud.log_weights)
            recipe = Recipe(filters.parameters, np.zeros((0, 0, count)), np.zeros(count, np.int64), size)
            return cls(cloud.day, recipe, *state, np.zeros((0, 0)), filters)
        return cls(cloud.day, filters.recipe, *state, _fingerprint(filters), filters)

    @property
    def cloud(self) -> Cloud:
        """Of a checkpoint whose filters are live."""
        return Cloud(self.live, self.log_weights, self.log_evidence, self.tuning)

    def of_unit(self, place: int) -> "Checkpoint":
        """Of a panel."""
        if not isinstance(self.live, PanelFilters):
            return self.units[place]
        return Checkpoint.of(replace(self.cloud, filters=self.live.units[place]))

    def resume(self, model: CompiledModel) -> Cloud | None:
        """None if these kernels do not replay the filters as they were, which would void the weights."""
        if self.live is not None:
            return self.cloud
        if not self.fingerprint.size:
            return None
        try:
            filters = model.rebuild(self.recipe, self.day)
        except (TypeError, ValueError):  # Its noise is laid out for other kernels.
            return None
        replayed = _fingerprint(filters)[: len(self.fingerprint)]  # Format 2 has only the first row.
        is_alike = np.isclose(replayed, self.fingerprint, rtol=1e-6, atol=1e-6, equal_nan=True).all(axis=0)
        # Another processor may round differently, and so resample a rare filter differently.
        return replace(self, live=filters).cloud if is_alike.mean() >= 0.9 else None


def _fingerprint(filters: CompiledFilters) -> Floats:
    """For each of the first filters: its likelihood estimate, and then its last day's variables.

    A filter that keeps a path weighs only its last days, and those may have no data.
    """
    return np.vstack([filters.estimates[1, :_FINGERPRINTED], filters.picked_variables[:, :_FINGERPRINTED]])
