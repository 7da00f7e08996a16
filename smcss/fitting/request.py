"""Everything that a user chose for a fit. A run stores it, and an update takes it from there."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Annotated, Any, Final, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from smcss.config import Config
from smcss.epidemics.own import with_settings
from smcss.epidemics.settings import Settings, resolve_settings
from smcss.errors import InputError, did_you_mean
from smcss.fitting.inputs.strata import labelled_by
from smcss.inference.seeding import draw_keys, stream
from smcss.modelling.blueprint import Blueprint
from smcss.names import group_of
from smcss.reading import ReadOptions, find_region, matching_regions
from smcss.reading.days import DayLike

#: Days to leave out, each as a date or as "REGION:DATE"; or a mapping from regions to those.
Masks = DayLike | Iterable[DayLike] | Mapping[str, DayLike | Iterable[DayLike]]

FILTER: Final = "particle_filter"
SMC2: Final = "smc2"
PMMH: Final = "pmmh"
FEWEST_PARTICLES, _MOST_PARTICLES = 16, 1_000_000  # of a cloud of parameters
# Its walk is among the hidden states, so it has fewer parameters than other models, and needs larger filters.
_FOR_AN_OUTBREAK = {"particles": 768, "state_particles": 64, "iterations": 4000}
#: A disease's default, which holds each season whole; and twice as far as a revision takes a cloud back.
_USUAL_MEMORY, _SHORTEST_MEMORY = 365, 90


class Sampler(BaseModel):
    """The choices that a fit was made with. An update takes them from the fit."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    method: Literal["smc2", "pmmh", "particle_filter"] = SMC2
    seed: int = 0
    #: Values of the parameters; for a plain filter, which has one value, its particles.
    particles: Annotated[int, Field(ge=1)] = 2048
    state_particles: Annotated[int, Field(ge=1, le=65_536)] = 16
    chains: Annotated[int, Field(ge=2, le=4096)] = 32
    iterations: Annotated[int, Field(ge=100)] = 15_000
    #: The days that moves revisit at least. None is the model's default.
    memory: int | Literal["off"] | None = None

    @field_validator("memory", mode="before")
    @classmethod
    def _is_days_or_off(cls, memory: object) -> object:
        days = int(memory) if isinstance(memory, str) and memory.isdecimal() else memory
        if days not in (None, "off") and not (isinstance(days, Integral) and int(days) >= _SHORTEST_MEMORY):
            raise ValueError(f"It should be a whole number of days, from {_SHORTEST_MEMORY} up, or off")
        return days

    @field_validator("particles")
    @classmethod
    def _suits_a_cloud(cls, particles: int, known: ValidationInfo) -> int:
        if known.data.get("method") != FILTER and not FEWEST_PARTICLES <= particles <= _MOST_PARTICLES:
            raise ValueError(f"It should be from {FEWEST_PARTICLES} to {_MOST_PARTICLES:,}")
        return particles

    @classmethod
    def from_user(cls, **given: Any) -> "Sampler":
        """None stands for the default."""
        try:
            return cls(**{key: value for key, value in given.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            reason = fault["msg"].removeprefix("Value error, ")
            raise InputError(f"{fault['loc'][0]} cannot be {fault['input']!r}. {reason}.") from None

    @property
    def cloud_shape(self) -> tuple[int, int]:
        """The number of filters, and the state particles that each starts with."""
        return (1, self.particles) if self.method == FILTER else (self.particles, self.state_particles)

    def seed_for(self, region: str | None) -> int:
        """Each region has its own, whichever others are fitted with it."""
        if region is None:
            return self.seed
        return int(draw_keys(stream(self.seed, "region", region), 1)[0])


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and value > most:
        raise InputError(f"{name} must be at most {most:,}, not {value:,}.")
    return int(value)


@dataclass(frozen=True)
class Request:
    settings: Settings
    sampler: Sampler
    covariates: tuple[str, ...]
    reading: ReadOptions
    model: Blueprint | None = None  # a user's own

    @property
    def is_paper_preset(self) -> bool:
        return self.model is None and self.settings.preset == "paper"

    @property
    def memory(self) -> int | None:
        """In days; None if moves revisit all. The paper's model and a user's own are exact by default."""
        if (chosen := self.sampler.memory) is not None:
            return None if chosen == "off" else chosen
        is_disease = self.model is None and self.settings.disease and not self.settings.outbreak
        return _USUAL_MEMORY if is_disease and self.sampler.method == SMC2 else None

    def with_masks(
        self, mask_cases: Masks | None, mask_deaths: Masks | None, mask: Mapping[str, Masks] | None = None
    ) -> "Request":
        """The same request with more values masked."""
        old, more = self.settings, resolve_settings(mask_cases=mask_cases, mask_deaths=mask_deaths, mask=mask)
        self.check_masked_series(more)
        masks: dict[str, Any] = {key: _joined(getattr(old, key), getattr(more, key)) for key in _MASKS}
        masks["mask"] = {
            name: _joined(old.mask.get(name, ()), more.mask.get(name, ())) for name in old.mask | more.mask
        }
        return replace(self, settings=old.model_copy(update=masks))

    def check_masked_series(self, settings: Settings) -> None:
        """A mask for a series that no data can have is a misspelling."""
        modelled = self.model.series_names if self.model else ()
        known = dict.fromkeys([*self.settings.known_signals, *map(group_of, modelled), *self.reading.signal])
        for name in settings.mask:
            if group_of(name) not in known:
                hint = did_you_mean(name, known) or f" Choose from {', '.join(known)}."
                raise InputError(f"There is no series {name!r} to mask.{hint}")

    def to_json(self) -> dict[str, Any]:
        return {
            "settings": self.settings.model_dump(mode="json"),
            "sampler": self.sampler.model_dump(mode="json"),
            "covariates": list(self.covariates),
            "reading": json.loads(self.reading.to_json()),
            "model": self.model and self.model.model_dump(mode="json"),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Request":
        reading = ReadOptions.from_json(json.dumps(stored["reading"]))
        settings, sampler = Settings(**stored["settings"]), Sampler(**stored["sampler"])
        model = Blueprint(**stored["model"]) if stored.get("model") else None
        return cls(settings, sampler, tuple(stored["covariates"]), reading, model)


_MASKS = ("mask_cases", "mask_deaths")


def _joined(old: tuple[str, ...], more: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(old + more))


def make_request(
    reading: ReadOptions,
    covariates: str | Sequence[str] | None,
    config: Config,
    choices: dict[str, Any],
    model: Blueprint | None = None,
) -> Request:
    """`choices` holds the sampler's options and the model's settings; None stands for the default."""
    if (method := choices.get("method")) not in (None, SMC2, PMMH):
        raise InputError(f"method cannot be {method!r}. Input should be {SMC2!r} or {PMMH!r}.")
    settings = resolve_settings(config, **{k: v for k, v in choices.items() if k not in Sampler.model_fields})
    chosen = {key: choices[key] for key in Sampler.model_fields if choices.get(key) is not None}
    sampler = Sampler.from_user(**(_FOR_AN_OUTBREAK if settings.outbreak else {}) | chosen)
    if sampler.method == PMMH and isinstance(sampler.memory, int):
        raise InputError("The chains of pmmh revisit every day. Leave out --memory, or use smc2.")
    names = (reading.covariates or ()) if covariates is None else covariates
    names = tuple(dict.fromkeys([names] if isinstance(names, str) else names))
    model = labelled_by(model, reading)
    if model is not None:
        with_settings(model, settings)  # A setting that does not apply is refused once, not for each region.
        names = tuple(dict.fromkeys([*model.covariates, *names]))
    # Tables in memory are dropped here, so that a request is small and equal before and after storing.
    reading = ReadOptions.from_json(replace(reading, covariates=names).to_json())
    request = Request(settings, sampler, names, reading, model)
    request.check_masked_series(settings)
    return request


def reading_for(model: Blueprint | None, covariates: str | Sequence[str] | None) -> dict[str, Any]:
    """The keywords of `read_counts` that a user's own model adds."""
    if model is None:
        return {}
    named = [covariates] if isinstance(covariates, str) else list(covariates or ())
    return {
        "series": list(model.series_names),
        "covariates": list(dict.fromkeys([*model.covariates, *named])) or covariates,
    }


def check_masks(settings: Settings, regions: Iterable[str]) -> None:
    """A mask for a region that is not there is a misspelling."""
    known = list(regions)
    for mask in (mask for masks in settings.masks.values() for mask in masks):
        if region := mask.rpartition(":")[0]:
            find_region(region, known)


def masked_dates(masks: Iterable[str], region: str) -> list[str]:
    parts = (mask.rpartition(":") for mask in masks)
    return [day for name, _, day in parts if not name or matching_regions(name, [region])]
