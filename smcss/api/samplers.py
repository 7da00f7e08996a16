"""The three ways to run your own model.

A model derives from `Model`, `BatchedModel` or `particles`' `StateSpaceModel`. Data are a list, an
array, a pandas Series or DataFrame, or a DataArray: a row for each step, with NaN or None where missing.
Unless `guided` is false, the filters use a `particles` class's `proposal` and `logeta` where it has them.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from smcss.api.model_fit import ModelFit
from smcss.api.panel_fit import sample_panel
from smcss.errors import FitError, InputError
from smcss.fitting.panel.binding import estimated_panel
from smcss.fitting.panel.units import check_has_no_shared, is_panel
from smcss.fitting.progress import announce
from smcss.fitting.request import FEWEST_PARTICLES, FILTER, PMMH, SMC2, Sampler, whole_number
from smcss.fitting.result import FitState, run_sampler
from smcss.fitting.series.binding import SeriesSource, estimated_on, fixed_on
from smcss.fitting.series.blocks import BlocksLike
from smcss.inference.smc2 import ImpossibleData
from smcss.modelling.describing.tracing import is_description
from smcss.runs.executor import Compute

if TYPE_CHECKING:
    from distributed import Client

_LEAST = {"seed": 0, "particles": FEWEST_PARTICLES, "state_particles": 1, "chains": 2, "iterations": 100}


def particle_filter(
    model: object,
    data: Any = None,
    *,
    seed: int = 0,
    particles: int = 10_000,
    guided: bool = True,
    blocks: BlocksLike | None = None,
    progress: bool = True,
) -> ModelFit:
    """The states and the likelihood under `model`, an instance with its parameters set.

    A `particles.FeynmanKac` object may take the place of both `model` and `data`. With `blocks`, as for
    `log_likelihood`, it is a block filter.
    """
    sampler = _sampler(FILTER, seed=seed, particles=particles)
    if is_panel(data):
        raise InputError(
            "For a filter of each of several series, use fit_series(particle_filter, model, data)."
        )
    return ModelFit(_run(fixed_on(model, data, guided).in_blocks(blocks), sampler, progress), progress)


def smc2(
    model: object,
    prior: object = None,
    data: Any = None,
    *,
    seed: int = 0,
    particles: int = 1024,
    state_particles: int = 32,
    guided: bool = True,
    shared: Sequence[str] | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Any:
    """Estimate parameters and states together, one observation at a time, by SMC².

    `model` is the class, and `prior` a `StructDist` over its keywords. Each of the `particles` values of the
    parameters has a filter of `state_particles`, which are doubled whenever its likelihood gets too noisy.
    A `smcss.Model` has its own priors: `smc2(Model, data)`.

    The result is a `ModelFit`. If the data are a panel, which is a dict of series, it is a `PanelFit`: each
    unit then has its own filters, and its own value of each parameter that is not `shared`. With `client`,
    `workers` or `scheduler`, as for `fit_regions`, the units' filters run on dask. The result is the same.
    """
    sampler = _sampler(SMC2, seed=seed, particles=particles, state_particles=state_particles)
    prior, data = _prior_and_data(model, prior, data)
    compute = Compute(workers, scheduler, client, None, progress)
    if is_panel(data):
        return sample_panel(estimated_panel(model, prior, data, guided, shared), sampler, compute)
    if compute != Compute(progress=progress):
        raise InputError(
            "client=, workers= and scheduler= spread the units of a panel, and this is one series. Leave "
            "them out, or for many series with nothing in common use fit_series."
        )
    check_has_no_shared(shared)
    return ModelFit(_run(estimated_on(model, prior, data, guided), sampler, progress), progress)


def pmmh(
    model: object,
    prior: object = None,
    data: Any = None,
    *,
    seed: int = 0,
    chains: int = 8,
    iterations: int = 2000,
    particles: int = 256,
    state_particles: int = 32,
    guided: bool = True,
    progress: bool = True,
) -> ModelFit:
    """Estimate parameters and states by particle marginal Metropolis-Hastings.

    Each chain takes `iterations` steps, of which the first tenth are warm-up. The chains start from a pilot
    run of `smc2` with `particles`, which also gives the filtered states and the evidence.
    """
    sampler = _sampler(
        PMMH,
        seed=seed,
        particles=particles,
        state_particles=state_particles,
        chains=chains,
        iterations=iterations,
    )
    prior, data = _prior_and_data(model, prior, data)
    if is_panel(data):
        raise InputError("pmmh takes one series. For a panel, use smc2.")
    return ModelFit(_run(estimated_on(model, prior, data, guided), sampler, progress), progress)


def _sampler(method: str, **numbers: int) -> Sampler:
    least = _LEAST | {"particles": 1} if method == FILTER else _LEAST
    checked = {name: whole_number(name, value, least[name]) for name, value in numbers.items()}
    return Sampler.from_user(method=method, **checked)


def _prior_and_data(model: object, prior: object, data: Any) -> tuple[Any, Any]:
    models = model.values() if is_panel(model) else [model]
    if data is None and all(map(is_description, models)):
        prior, data = None, prior
    if data is None:
        raise InputError("The data are missing. Pass the model, its prior and the data.")
    return prior, data


def _run(source: SeriesSource, sampler: Sampler, progress: bool) -> FitState:
    try:
        state = run_sampler(source, sampler, progress)
    except FitError as error:
        if isinstance(error.__context__, ImpossibleData):
            raise FitError(f"{error}{source.cure}") from None
        raise
    if progress:
        announce(state.known_warnings)
    return state
