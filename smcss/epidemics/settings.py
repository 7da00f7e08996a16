"""The model's settings and presets, from Python or a TOML file."""

import datetime
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from smcss.config import Config, explained, read_config, source_of
from smcss.epidemics.diseases import DISEASES, DRIVERS, Disease
from smcss.epidemics.interventions import as_interventions
from smcss.errors import InputError, did_you_mean
from smcss.modelling.describing.events import Ramp
from smcss.modelling.prior_specs import law_from_spec, spec_from_user
from smcss.modelling.splines import Basis
from smcss.signals import BUILT_IN, Delay, Fraction, Signal, declared_in

_Positive = Annotated[float, Field(gt=0)]
# TOML has no null, and a keyword that is None is one that was not given.
_Off = BeforeValidator(lambda given: None if given is False or given == "off" else given)
_Noise = Annotated[float, Field(ge=1e-4, le=5)]
_DegreesOfFreedom = Annotated[int, Field(ge=0, le=1000)]


def _as_masks(given: Any) -> tuple[str, ...]:
    """Dates, or a table from regions to dates, as "DATE" and "REGION:DATE"."""
    if isinstance(given, Mapping):
        return tuple(f"{region}:{day}" for region, days in given.items() for day in _as_masks(days))
    if not isinstance(given, str) and isinstance(given, Iterable):
        return tuple(dict.fromkeys(mask for one in given for mask in _as_masks(one)))
    region, colon, day = given.rpartition(":") if isinstance(given, str) else ("", "", str(given)[:10])
    return (f"{region}{colon}{datetime.date.fromisoformat(day.strip())}",)


_Masks = Annotated[tuple[str, ...], BeforeValidator(_as_masks)]


class Settings(BaseModel):
    """Everything that a user may choose about the model. The defaults are the paper's."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    preset: Literal["paper", "surveillance"] | None = "paper"  # None with a disease
    mixing: Literal["active", "living"] = "active"
    case_noise: _Noise | None = 0.1  # None with a disease, whose noise is on infections
    death_noise: _Noise | None = 0.1
    waning_days: Annotated[Annotated[float, Field(ge=7)] | None, _Off] = None

    start: datetime.date | None = None
    start_cases: _Positive = 6
    initial_state: Literal["outbreak", "ongoing"] = "outbreak"

    basis: Basis = "linear"
    beta_df: _DegreesOfFreedom = 10
    omega_df: _DegreesOfFreedom = 5
    knot_spacing: Annotated[float, Field(ge=1)] | None = None
    coefficients: Literal["independent", "random_walk"] = "independent"
    covariate_smoothing: _Positive | None = None
    trend_half_life: Annotated[_Positive | None, _Off] = None

    negative: Literal["zero", "missing", "redistribute", "error"] = "zero"
    zeros: Literal["counts", "gaps"] = "counts"
    day_of_week: bool = False
    dispersion: Literal["paper", "weak"] = "paper"
    mask_cases: _Masks = ()
    mask_deaths: _Masks = ()
    mask: dict[str, _Masks] = {}  # for any series, by its name
    late_reports: bool | None = None  # None: where releases or `max_delay` are given
    max_delay: Annotated[int, Field(ge=1, le=730)] | None = None

    signals: dict[str, Signal] = {}  # the user's own

    intervention: dict[str, Ramp] = {}

    disease: str | None = None  # its name
    disease_file: Disease | None = None  # what the user's own file of it holds
    outbreak: bool = False  # a branching process in whole people
    generation_time: Delay | None = None
    delays: dict[str, Delay] = {}
    fractions: dict[str, Fraction] = {}
    immune_share: Annotated[float, Field(ge=0, lt=1)] | None = None
    imports: Annotated[float, Field(ge=0)] | None = None
    #: Whether forecasts learn from the time of year. None: by the disease and by the past.
    seasonal: bool | None = None

    pool: bool = False
    scale_priors_to: _Positive | None = None
    priors: dict[str, dict[str, str | float]] = {}
    fixed: dict[str, float] = {}

    @property
    def known_signals(self) -> dict[str, Signal]:
        """The built-in records, and then the user's own."""
        return BUILT_IN | self.signals

    @property
    def disease_record(self) -> Disease | None:
        return self.disease_file or DISEASES.get(self.disease or "")

    @property
    def masks(self) -> dict[str, tuple[str, ...]]:
        named = {"cases": self.mask_cases, "deaths": self.mask_deaths}
        return {name: (*named.get(name, ()), *self.mask.get(name, ())) for name in [*named, *self.mask]}


PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "surveillance": {
        "mixing": "living",
        "initial_state": "ongoing",
        "knot_spacing": 7,
        "coefficients": "random_walk",
        "negative": "redistribute",
        "zeros": "gaps",
        "day_of_week": True,
        "dispersion": "weak",
        "trend_half_life": 7,
    },
}

_NONE_WITH_A_DISEASE = ("preset", "case_noise", "death_noise")
_WITH_A_DISEASE = PRESETS["surveillance"] | {"start_cases": 1} | dict.fromkeys(_NONE_WITH_A_DISEASE)
# An outbreak's zeros say that it may be over, and its reproduction number is not drawn to 1.
_IN_AN_OUTBREAK = {"zeros": "counts", "trend_half_life": None}
NOT_IN_AN_OUTBREAK = (
    *("pool", "knot_spacing", "basis", "day_of_week", "waning_days"),
    *("case_noise", "death_noise", "start_cases", "trend_half_life"),
)
_OF_A_DISEASE = ("outbreak", "generation_time", "delays", "fractions", "immune_share", "imports", "seasonal")
OF_THE_PAPER = (
    *("preset", "mixing", "initial_state", "beta_df", "omega_df"),
    *("coefficients", "dispersion", "scale_priors_to"),
)


def resolve_settings(config: Config = None, **overrides: Any) -> Settings:
    """The preset, overridden by `config` (a TOML file or a mapping), then by keywords other than None."""
    source, chosen = source_of(config), _merged(config, overrides)
    disease = _disease_in(chosen, source)
    if disease is not None:
        is_built_in = disease == DISEASES.get(disease.name)
        chosen |= {"disease": disease.name, "disease_file": None if is_built_in else disease}
    defaults = _defaults(chosen, disease, source)
    if "beta_df" in chosen or "omega_df" in chosen:
        if "knot_spacing" in chosen:
            raise InputError(f"{source}knot_spacing and beta_df or omega_df both place the knots. Keep one.")
        defaults.pop("knot_spacing", None)
    if isinstance(chosen.get("priors"), Mapping):
        chosen["priors"] = {
            name: _checked_spec(name, prior, source) for name, prior in chosen["priors"].items()
        }
    try:
        settings = Settings(**{**defaults, **chosen})
    except ValidationError as error:
        is_keyword = overrides.get(str(error.errors()[0]["loc"][0])) is not None
        raise InputError(f"{'' if is_keyword else source}{explained(error)}") from None
    _check_together(settings, source)
    return settings


def _merged(config: Config, overrides: dict[str, Any]) -> dict[str, Any]:
    """A keyword replaces what the file says, but adds to a table of it."""
    source, chosen = source_of(config), read_config(config)
    _check_keys(chosen, source)
    _check_keys(overrides, "")
    if overrides.get("disease") is not None:
        chosen.pop("disease_file", None)
    elif source and _is_path(chosen.get("disease")):
        chosen["disease"] = Path(str(config)).parent / Path(chosen["disease"]).expanduser()
    for given in (chosen, overrides):
        if given.get("intervention") is not None:
            given["intervention"] = as_interventions(given["intervention"])
    for key, value in overrides.items():
        if isinstance(value, Mapping) and isinstance(chosen.get(key), Mapping):
            chosen[key] = {**chosen[key], **value}
        elif value is not None:
            chosen[key] = value
    chosen["signals"] = declared_in(chosen if overrides.get("signals") else config)
    return chosen


def _check_together(settings: Settings, source: str) -> None:
    _check_delays_and_fractions(settings, settings.known_signals, source)
    if (disease := settings.disease_record) is not None:
        _check_disease(settings, disease, source)
    elif settings.preset is None:
        raise InputError(
            f"{source}preset cannot be None without a disease. Choose from {', '.join(PRESETS)}."
        )
    elif settings.case_noise is None or settings.death_noise is None:
        raise InputError(f"{source}case_noise and death_noise cannot be None without a disease.")
    for name in sorted(settings.priors.keys() & settings.fixed.keys()):
        raise InputError(f"{source}{name} is both fixed and given a prior. Keep one of the two.")


def _is_path(disease: Any) -> bool:
    is_text = isinstance(disease, str) and disease not in DISEASES
    return isinstance(disease, os.PathLike) or (is_text and disease.lower().endswith(".toml"))


def _disease_in(chosen: Mapping[str, Any], source: str) -> Disease | None:
    """A built-in one by its name, or the user's own from its file or from what that holds."""
    given = chosen.get("disease_file") or chosen.get("disease")
    if given is None or isinstance(given, Disease):
        return given
    if isinstance(given, Mapping) or _is_path(given):
        name = "your own" if isinstance(given, Mapping) else Path(given).stem
        return _own_disease({"name": name, **read_config(given)}, source_of(given) or "disease: ")
    if str(given) not in DISEASES:
        raise InputError(
            f"{source}there is no disease {given!r}.{did_you_mean(str(given), DISEASES)} Choose from "
            f"{', '.join(DISEASES)}, or give a FILE.toml; `other` takes any --generation-time."
        )
    return DISEASES[given]


def _own_disease(keys: Mapping[str, object], source: str) -> Disease:
    for key in (key for key in keys if key not in Disease.model_fields):
        is_setting = key in Settings.model_fields
        hint = " It belongs in a --config file." if is_setting else did_you_mean(key, Disease.model_fields)
        raise InputError(f"{source}there is no key {key} in a disease's file.{hint}")
    try:
        return Disease.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{source}{explained(error)}") from None


def _defaults(chosen: Mapping[str, Any], disease: Disease | None, source: str) -> dict[str, Any]:
    """Those of the preset or the disease. A setting of the other model would do nothing, and is refused."""
    if disease is None:
        for key in (key for key in _OF_A_DISEASE if _is_chosen(key, chosen)):
            raise InputError(
                f"{source}{key} is a setting of a disease. Give --disease, such as --disease other."
            )
        return dict(PRESETS.get(str(chosen.get("preset")), {}))
    defaults = _WITH_A_DISEASE | {"waning_days": disease.waning_days}
    for key in OF_THE_PAPER:
        if key in chosen and chosen[key] != defaults.get(key, Settings.model_fields[key].default):
            raise InputError(
                f"{source}{key} belongs to the paper's model, and --disease fits another. Keep one."
            )
    if not chosen.get("outbreak"):
        return defaults
    defaults |= _IN_AN_OUTBREAK
    for key in NOT_IN_AN_OUTBREAK:
        if _is_chosen(key, chosen) and chosen[key] != defaults.get(key):
            raise InputError(f"{source}{key} does not apply with --outbreak. Keep one of the two.")
    return defaults


def _is_chosen(key: str, chosen: Mapping[str, Any]) -> bool:
    return chosen.get(key) not in (None, Settings.model_fields[key].default)


def _check_disease(settings: Settings, disease: Disease, source: str) -> None:
    if (time := settings.generation_time or disease.generation_time) is None:
        raise InputError(f"{source}--disease {disease.name} needs --generation-time MEAN,SD, in days.")
    if time.moments[0] < 1 or (time.probabilities and time.probabilities[0]):
        raise InputError(
            f"{source}the model takes whole days, so a generation time is at least 1. Give a mean of 1 or "
            "more, or probabilities that begin with a 0, for day 0."
        )
    in_file = f"The file of {disease.name}: "
    _check_delays_and_fractions(disease, settings.known_signals, in_file)
    scaled = [name for name, signal in settings.known_signals.items() if signal.follows != "imports"]
    for name, event in disease.events.items():
        if name in settings.intervention and not settings.outbreak:
            raise InputError(f"{in_file}it has an event {name!r}, so give the intervention another name.")
        for quantity in event.acts_on.keys() - {*DRIVERS, *scaled}:
            raise InputError(
                f"{in_file}events.{name} cannot act on {quantity!r}. Choose from "
                f"{', '.join([*DRIVERS, *scaled])}."
            )


def _check_delays_and_fractions(given: Settings | Disease, known: Mapping[str, Signal], source: str) -> None:
    for name in [*given.delays, *given.fractions]:
        if name not in known:
            raise InputError(
                f"{source}there is no signal {name!r}. The signals are {', '.join(known)}. Declare another "
                f"under [signals.{name}] in your settings."
            )
    for name in given.delays:
        if of := known[name].of:
            raise InputError(f"{source}{name} has the delay of {of}. Set delays.{of}.")
    for name, fraction in given.fractions.items():
        if fault := known[name].fault_of_scale(fraction):
            raise InputError(f"{source}fractions.{name} {fault}.")


def _check_keys(given: Mapping[str, Any], source: str) -> None:
    known = Settings.model_fields
    for key, value in given.items():
        if key not in known:
            hint = did_you_mean(key, known) or f" The settings are: {', '.join(known)}."
            if isinstance(value, Mapping) and (inner := next((k for k in value if k in known), None)):
                hint = f" Write {inner} at the top of the file, outside any table."
            raise InputError(f"{source}there is no setting {key!r}.{hint}")


def _checked_spec(name: str, prior: Any, source: str) -> dict[str, str | float]:
    try:
        spec = spec_from_user(prior)
        law_from_spec(spec)
    except InputError as error:
        raise InputError(f"{source}the prior of {name}: {error}") from None
    return spec
