"""The one result of a sampler on a bound model, as plain data, and the one way to get it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, cast
from warnings import warn

import numpy as np

from smcss.backends.compiled.filters import Recipe
from smcss.errors import InputError
from smcss.fitting.bound.compiled import CompiledBound, Sample
from smcss.fitting.bound.protocol import BoundModel, Labels, PathSample
from smcss.fitting.chains import sample_chains
from smcss.fitting.checkpoints import Checkpoint
from smcss.fitting.diagnostics import warnings
from smcss.fitting.diagnostics.trend import plain_trend
from smcss.fitting.filtering import Track, around, moved_whole, track
from smcss.fitting.headline import Headline
from smcss.fitting.inputs.assemble import Window, assemble
from smcss.fitting.inputs.borrowing import PooledPrior
from smcss.fitting.inputs.covariates import keep_covariates
from smcss.fitting.inputs.sums import as_modelled
from smcss.fitting.posterior import BestDraw, Posterior, best_draw, posterior_of
from smcss.fitting.request import PMMH, Request, Sampler
from smcss.fitting.resuming import Resumed, is_unchanged, resume
from smcss.fitting.revisions import Changes, describe_changes, find_revisions
from smcss.fitting.smoothing import Estimates, estimate, with_forgotten_coefficients
from smcss.inference.constants import constants
from smcss.inference.hmc import repays_a_last_move
from smcss.inference.pmmh import Chains
from smcss.inference.seeding import stream
from smcss.inference.smc2 import Cloud
from smcss.modelling.instance import Instance
from smcss.reading import RegionCounts, merge

if TYPE_CHECKING:  # It needs pandas, which a region's update does without.
    from smcss.fitting.panel.binding import PanelSource
    from smcss.fitting.series.binding import SeriesSource

_SAMPLED_AFRESH = (
    "{} was sampled afresh from its stored data, because this release or processor does not reproduce the "
    "stored sample. Its paths may differ from its stored estimates by Monte Carlo error."
)


class RegionSource(NamedTuple):
    """What a region's model is bound from."""

    request: Request
    counts: RegionCounts  # as published
    window: Window

    @classmethod
    def of(
        cls,
        counts: RegionCounts,
        request: Request,
        earlier: Instance | None = None,
        pooled_prior: PooledPrior | None = None,
    ) -> "RegionSource":
        """From counts as they were read. See `assemble` for the rest."""
        counts = as_modelled(keep_covariates(counts, request.covariates), request.model)
        return cls(request, counts, assemble(counts, request, earlier, pooled_prior))

    def bind(self) -> CompiledBound:
        return CompiledBound.of_region(self.window.instance, self.counts.name)


@dataclass(frozen=True, eq=False)
class FitState:
    source: "RegionSource | SeriesSource | PanelSource"  # An update adds to it, and binds the model again.
    sampler: Sampler
    track: Track
    chains: Chains | None
    changes: Changes = field(default_factory=Changes)
    seconds: float = 0.0
    stored_estimates: Estimates | None = None
    stored_last_move: Recipe | None = None  # if `stored_estimates` were taken after one
    #: The time and the series of each surprising value that the fit before the last update knew of.
    old_surprises: tuple[tuple[str, str], ...] = ()
    #: Not where the track's cloud has made it already, nor for a forecast.
    allows_last_move: bool = True

    @cached_property
    def bound(self) -> BoundModel:
        return self.source.bind().after(self.track.memory.past)

    @property
    def labels(self) -> Labels:
        return self.bound.labels

    @property
    def variables(self) -> tuple[str, ...]:
        return self.bound.variables(self.track.checkpoint)

    @property
    def parameter_names(self) -> list[str]:
        return self.labels.parameters

    @property
    def log_evidence(self) -> float:
        return self.track.checkpoint.log_evidence

    def stream(self, purpose: str) -> np.random.Generator:
        return stream(self.sampler.seed_for(self.labels.region), purpose, len(self.track.reports))

    # What is worked out when it is first asked for. Smoothing costs many times an ordinary update.

    @cached_property
    def posterior(self) -> Posterior:
        if self.stored_estimates:
            return self.stored_estimates
        with self.running() as (bound, cloud, chains):
            posterior = posterior_of(bound, cloud, chains, self.stream("draws"))
        if forgotten := self.track.memory.forgotten:
            return with_forgotten_coefficients(posterior, forgotten, bound.model.instance, cloud)
        return posterior

    @cached_property
    def estimates(self) -> Estimates:
        if self.stored_estimates:
            return self.stored_estimates
        with self.running() as (bound, cloud, chains):
            sample = bound.draw_paths(cloud, chains, self.stream("paths"))
            return estimate(bound, self.posterior, sample, self.track.memory.forgotten)

    @property
    def last_move(self) -> Recipe | None:
        """The equally weighted filters that the estimates are from, unless those are the track's."""
        if self.stored_estimates:
            return self.stored_last_move
        filters = self._last_cloud.filters
        return None if filters is self._live.track.checkpoint.live else cast(Recipe, filters.recipe)

    def with_estimates(self) -> "FitState":
        """The same with its smoothing done, and counted in its seconds."""
        began = time.perf_counter()
        estimates, last_move = self.estimates, self.last_move
        seconds = self.seconds + time.perf_counter() - began
        return replace(self, stored_estimates=estimates, stored_last_move=last_move, seconds=seconds)

    @property
    def is_smoothed(self) -> bool:
        return self.stored_estimates is not None or "estimates" in vars(self)

    @cached_property
    def best(self) -> BestDraw:
        if self.posterior.best:
            return self.posterior.best
        with self.running() as (bound, cloud, chains):
            return best_draw(bound, cloud, chains, self.stream("best"))

    def draw_paths(self) -> PathSample:
        """Those that the smoothed estimates are from."""
        with self.running() as (bound, cloud, chains):
            return bound.draw_paths(cloud, chains, self.stream("paths"))

    @contextmanager
    def running(self) -> Iterator[tuple[BoundModel, Cloud, Chains | None]]:
        """The model ready to run, with the sampler's state after the last day."""
        with self._live.bound.running(False) as bound:
            yield bound, self._last_cloud, self._live.chains

    @property
    def _live(self) -> "FitState":
        return self if self.track.checkpoint.live else self._replayed

    @cached_property
    def _replayed(self) -> "FitState":
        state, is_sampled_afresh = with_live_filters(self, False)
        if is_sampled_afresh:
            warn(_SAMPLED_AFRESH.format(self.labels.region or self.labels.model), stacklevel=1)
        return state

    @cached_property
    def _last_cloud(self) -> Cloud:
        """After any last move. Updates go on from the cloud before it, so that their dates change nothing."""
        live, point = self._live, self._live.track.checkpoint
        # Only Hamiltonian moves leave paths.
        if live.chains or not len(point.recipe.retained) or not live.allows_last_move:
            return point.cloud
        if live.stored_estimates:  # Today's rule and moves may not be those that they were made by.
            return live._stored_cloud()
        statics = point.recipe.parameters[: live.instance.static_count]
        if not repays_a_last_move(statics, point.cloud.weights, point.tuning):
            return point.cloud
        with live.bound.running(False) as bound:
            rng = self.stream("last move")
            paths, tuning, _ = moved_whole(bound.model, point.cloud, rng, constants().last_share)
            return around(bound.model, paths, replace(point.cloud, tuning=tuning), rng)

    def _stored_cloud(self) -> Cloud:
        cloud = self.track.checkpoint.cloud
        if self.stored_last_move is None:
            return cloud
        with self.bound.running(False) as bound:
            filters = bound.model.rebuild(self.stored_last_move, cloud.day)
        return replace(cloud, filters=filters, log_weights=np.zeros(len(cloud.log_weights)))

    def without_last_move(self) -> "FitState":
        """With the paths of the track's own cloud. It shares this one's replay of stored filters."""
        return replace(self._live, allows_last_move=False)

    def keeping_last_move(self) -> "FitState":
        """For a fit whose updates depend on their dates in any case. The next would make that move again."""
        began = time.perf_counter()
        track = replace(self.track, checkpoint=Checkpoint.of(self._last_cloud))
        seconds = self.seconds + time.perf_counter() - began
        return replace(self, track=track, seconds=seconds, allows_last_move=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        of_paths = list(self.estimates.warnings)
        if isinstance(self.source, RegionSource) and (trend := plain_trend(self.instance)):
            of_paths += trend.warnings(self.headline, self.request.is_paper_preset)
        return self._warnings_with(of_paths)

    @property
    def known_warnings(self) -> tuple[str, ...]:
        """Without running the smoother for its own."""
        return self.warnings if self.is_smoothed else self._warnings_with([])

    def _warnings_with(self, of_paths: list[str]) -> tuple[str, ...]:
        labels, posterior = self.labels, self.posterior
        request, of_rows, of_region, cure = None, [], [], ""
        if isinstance(self.source, RegionSource):
            request = self.request
            of_region = [*warnings.of_region(self.instance, self.track, request), *self.window.warnings]
        else:
            of_rows, cure = self.source.warnings, self.source.cure
        return (
            *warnings.of_chains(labels.parameters, posterior.convergence),
            *warnings.of_filters(labels, self.track, self.sampler, cure),
            *of_rows,
            *of_paths,
            *warnings.of_predictions(self.bound, self.track, request, self.old_surprises),
            *(posterior.best.warnings if posterior.best else ()),
            *of_region,
        )

    # What only a description has.

    @property
    def instance(self) -> Instance:
        assert isinstance(self.bound, CompiledBound)
        return self.bound.instance

    def sample(self) -> Sample:
        """`draw_paths`, each with the noise that drives it."""
        sample = self.draw_paths()
        assert isinstance(sample, Sample)
        return sample

    @property
    def series_source(self) -> "SeriesSource":
        """Of one plain series, or of one unit of a panel."""
        return cast("SeriesSource", self.source)

    # What only a region has.

    @property
    def region(self) -> str:
        return self.counts.name

    @property
    def request(self) -> Request:
        return self._of_region.request

    @property
    def counts(self) -> RegionCounts:
        return self._of_region.counts

    @property
    def window(self) -> Window:
        return self._of_region.window

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.window.notes, *self.track.memory.notes(self.instance.dates))

    @property
    def headline(self) -> Headline:
        assert self.estimates.headline is not None
        return self.estimates.headline

    def lightened(self) -> "FitState":
        """Without the filters and arrays that can be worked out again, so that it is cheap to send."""
        old = self.instance
        window = self.window._replace(instance=Instance(old.blueprint, old.design, old.inputs, old.borrowed))
        track = replace(self.track, checkpoint=replace(self.track.checkpoint, live=None))
        return replace(self, source=self._of_region._replace(window=window), track=track)

    def renamed(self, region: str, request: Request) -> "FitState":
        """`request` has the new name in its masks and its regions."""
        counts = replace(self.counts, name=region, aliases=(*self.counts.aliases, self.region))
        return replace(self, source=RegionSource(request, counts, self.window))

    @property
    def _of_region(self) -> RegionSource:
        assert isinstance(self.source, RegionSource)
        return self.source


def run_sampler(
    source: "RegionSource | SeriesSource | PanelSource",
    sampler: Sampler,
    progress: bool,
    earlier: FitState | None = None,
) -> FitState:
    """From the prior, or from an `earlier` result. Its `changes` say only what became of that one's past."""
    began = time.perf_counter()
    memory_days = source.request.memory if isinstance(source, RegionSource) else None
    past = earlier.track.memory.past if earlier else None
    with source.bind().after(past).running(progress) as bound:
        if isinstance(sampler.memory, int) and not bound.has_gradient:
            raise InputError("A model with whole-number draws cannot forget its past. Leave out --memory.")
        resumed = resume(earlier.bound, earlier.track, bound, sampler, progress) if earlier else Resumed(None)
        tracked, chains = track(bound, sampler, progress, resumed.earlier, memory_days), None
        if sampler.method == PMMH:
            chains = sample_chains(bound, tracked.checkpoint, sampler, progress)
    surprises = warnings.named_surprises(earlier.labels, earlier.track) if earlier else ()
    changes, seconds = Changes(resumed.sentences), time.perf_counter() - began
    state = FitState(source, sampler, tracked, chains, changes, seconds, old_surprises=surprises)
    is_pooled = isinstance(source, RegionSource) and source.request.settings.pool
    return state.keeping_last_move() if is_pooled else state


def with_live_filters(state: FitState, progress: bool) -> tuple[FitState, bool]:
    """A stored fit with its filters replayed, and whether it had to be sampled afresh instead."""
    with state.bound.running(progress) as bound:
        cloud = bound.resume(state.track.checkpoint)
    if cloud is None:
        fresh = run_sampler(state.source, state.sampler, progress)
        return replace(fresh, changes=state.changes, old_surprises=state.old_surprises), True
    present = replace(state.track.checkpoint, live=cloud.filters)
    return replace(state, track=replace(state.track, checkpoint=present)), False


def fit_region(
    counts: RegionCounts, request: Request, progress: bool, pooled_prior: PooledPrior | None = None
) -> FitState:
    return run_sampler(RegionSource.of(counts, request, None, pooled_prior), request.sampler, progress)


def update_region(
    old: FitState,
    newer: RegionCounts | None,
    request: Request,
    progress: bool,
    pooled_prior: PooledPrior | None = None,
) -> FitState:
    """`old` itself if there is nothing new."""
    counts = old.counts
    if newer is not None:
        counts = merge(counts, keep_covariates(newer, request.covariates, required=False))
    source = RegionSource.of(counts, request, old.instance, pooled_prior)
    instance, revisions = source.window.instance, find_revisions(old.counts, source.counts)
    has_same_counts = not revisions and counts.dates[-1] == old.counts.dates[-1]
    if has_same_counts and is_unchanged(old.instance, instance):
        has_new_forecast = pooled_prior is not None and instance.borrowed != old.instance.borrowed
        return replace(old, source=source) if has_new_forecast else old
    new = run_sampler(source, request.sampler, progress, old)
    instances, tracks = (old.instance, new.instance), (old.track, new.track)
    return replace(new, changes=describe_changes(revisions, instances, tracks, new.changes.sentences))
