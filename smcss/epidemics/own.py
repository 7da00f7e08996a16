"""A user's own model: finding it, and the settings that apply to it."""

import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from smcss.epidemics.interventions import with_interventions
from smcss.epidemics.settings import Settings
from smcss.errors import InputError, did_you_mean
from smcss.modelling.blueprint import Blueprint
from smcss.modelling.describing.model import Model
from smcss.modelling.describing.tracing import is_description, trace_own

SETTINGS_THAT_APPLY = (
    *("start", "knot_spacing", "covariate_smoothing", "trend_half_life", "negative", "zeros"),
    *("mask_cases", "mask_deaths", "mask", "priors", "fixed", "late_reports", "max_delay", "pool"),
    *("signals", "intervention"),
)


def blueprint_of(model: Model | type[Model] | Blueprint | str | Path | None) -> Blueprint | None:
    """From a description, or from "FILE.py:NAME", which runs that file."""
    if model is None or isinstance(model, Blueprint):
        return model
    if not isinstance(model, str | Path):
        return trace_own(model)
    given = str(model)
    if given.endswith(".py"):
        file, name = given, ""
    else:
        file, _, name = given.rpartition(":")
    path = Path(file).expanduser()
    if not file.endswith(".py") or not path.is_file():
        fault = f"There is no file {path}." if file.endswith(".py") else f"{given!r} names no model."
        raise InputError(
            f"{fault} Write --model FILE.py:NAME, where NAME is a subclass of smcss.Model in it."
        )
    sys.path.insert(0, str(path.parent))  # As for a script, its neighbours can be imported.
    try:
        return trace_own(_chosen(_run(path), path, name))
    finally:
        sys.path.remove(str(path.parent))


def _run(path: Path) -> dict[str, Any]:
    module = sys.modules["_smcss_own_model"] = ModuleType("_smcss_own_model")
    module.__file__ = str(path)
    try:
        # Compiled here, since bytecode that is cached by the second can outlive a quick edit.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except Exception as error:
        frames = [one for one in traceback.extract_tb(error.__traceback__) if one.filename == str(path)]
        place = f"{path}, line {frames[-1].lineno}" if frames else str(path)
        why = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{place}: {why}") from None
    return vars(module)


def _chosen(names: dict[str, Any], path: Path, name: str) -> Any:
    found = [key for key, value in names.items() if is_description(value) and value is not Model]
    if name in names or (not name and len(found) == 1):
        return names[name or found[0]]
    hint = did_you_mean(name, found) or f" It has {', '.join(found) or 'no subclass of smcss.Model'}."
    raise InputError(
        f"{path} has no model {name!r}.{hint}" if name else f"Write {path}:NAME to choose a model.{hint}"
    )


def with_settings(model: Blueprint, settings: Settings) -> Blueprint:
    if settings.disease:
        raise InputError(f"--disease names a built-in model, and {model.name} is your own. Keep one.")
    for name, field in Settings.model_fields.items():
        if name not in SETTINGS_THAT_APPLY and getattr(settings, name) != field.default:
            raise InputError(
                f"The setting {name} belongs to the built-in models, and would do nothing for {model.name}. "
                "Leave it out, and say it in the model's description."
            )
    if settings.knot_spacing:
        spaced = {"knot_days": settings.knot_spacing}
        curves = [
            one.model_copy(update=spaced) if one.name == model.transmission else one for one in model.curves
        ]
        model = model.model_copy(update={"curves": tuple(curves)})
    return with_interventions(model, settings.intervention).choosing(settings.priors, settings.fixed)
