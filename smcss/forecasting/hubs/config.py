"""A hub's `tasks.json`, in any version of the hubverse's schema."""

import json
import math
import os
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from smcss.errors import InputError
from smcss.reading.text import listing

HORIZON, LOCATION = "horizon", "location"
END_DATES = ("target_end_date", "target_date")
OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")
ISO_DATE = r"\d{4}-\d\d-\d\d"
_REFERENCE_DATES = ("reference_date", "origin_date", "forecast_date")

Value = str | int | float | None
HubSource = str | os.PathLike[str] | dict[str, Any]  # a `tasks.json`, or its content


class Allowed(BaseModel):
    required: list[Value] | None = None
    optional: list[Value] | None = None

    @property
    def values(self) -> list[Value]:
        """[None] where the column is to be left empty."""
        given = [*(self.required or []), *(self.optional or [])]
        return [value for value in given if value != "NA"] or [None]

    @property
    def needed(self) -> list[Value]:
        return [value for value in self.required or [] if value != "NA"]


class Range(BaseModel):
    type: str = "double"
    minimum: float = -math.inf
    maximum: float = math.inf


class Samples(BaseModel):
    type: Literal["character", "integer"] = "integer"
    max_length: int | None = None
    min_samples_per_task: int = Field(1, ge=1)
    max_samples_per_task: int = Field(ge=1)
    compound_taskid_set: list[str] | None = None
    is_required: bool = False


class Output(BaseModel):
    ids: Allowed = Field(Allowed(), alias="output_type_id")
    samples: Samples | None = Field(None, alias="output_type_id_params")
    is_required: bool | None = None
    value: Range = Range()

    @property
    def is_needed(self) -> bool:
        """Before version 4 of the schema, an output type had no flag of its own."""
        if self.is_required is not None:
            return self.is_required
        return self.samples.is_required if self.samples else bool(self.ids.required)


class Target(BaseModel):
    target_id: str
    target_keys: dict[str, str] | None = None
    target_units: str = "count"
    time_unit: str | None = None

    @property
    def names(self) -> list[str]:
        return [self.target_id, *(self.target_keys or {}).values()]


class Task(BaseModel):
    task_ids: dict[str, Allowed]
    output_type: dict[str, Output]
    target_metadata: list[Target]

    @property
    def highest_value(self) -> float:
        """That its target may have. Probabilities have limits of their own."""
        limits = [one.value.maximum for kind, one in self.output_type.items() if kind not in ("pmf", "cdf")]
        return max(limits, default=math.inf)

    def compound_columns(self) -> list[str]:
        """The rows of one sample agree in these."""
        samples = self.output_type["sample"].samples
        return list(
            self.task_ids
            if not samples or samples.compound_taskid_set is None
            else samples.compound_taskid_set
        )


class Round(BaseModel):
    round_id_from_variable: bool
    round_id: str
    tasks: list[Task] = Field(alias="model_tasks", min_length=1)

    @property
    def task_columns(self) -> list[str]:
        return list(dict.fromkeys(column for task in self.tasks for column in task.task_ids))

    @property
    def date_column(self) -> str | None:
        names = (self.round_id,) if self.round_id_from_variable else _REFERENCE_DATES
        return next((name for name in names if name in self.task_columns), None)

    def listed(self, column: str | None) -> list[str]:
        found = (task.task_ids[column].values for task in self.tasks if column in task.task_ids)
        return list(dict.fromkeys(str(value) for values in found for value in values if value is not None))


class Hub(BaseModel):
    rounds: list[Round] = Field(min_length=1)
    output_type_id_datatype: Literal["auto", "character", "double", "integer", "logical", "Date"] = "auto"

    @property
    def dated_rounds(self) -> list[Round]:
        if rounds := [round_ for round_ in self.rounds if round_.listed(round_.date_column)]:
            return rounds
        raise InputError(f"The hub's rounds have none of the columns {listing(_REFERENCE_DATES)}.")

    def round_on(self, reference: np.datetime64) -> Round:
        day = str(reference)
        for round_ in self.dated_rounds:
            if day in round_.listed(round_.date_column):
                return round_
        dates = sorted({date for round_ in self.rounds for date in round_.listed(round_.date_column)})
        near = [*[date for date in dates if date < day][-1:], *[date for date in dates if date > day][:1]]
        raise InputError(
            f"The hub has no round with the reference date {day}. Its nearest: {listing(near)}. "
            "Choose one with --reference-date."
        )


def read_hub(source: HubSource) -> Hub:
    name = "The hub's configuration" if isinstance(source, dict) else str(source)
    try:
        content = source if isinstance(source, dict) else json.loads(Path(source).expanduser().read_bytes())
        return Hub.model_validate(content)
    except OSError as error:
        raise InputError(f"{name} cannot be read ({error.strerror}). Give the hub's tasks.json.") from None
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"])) or "its top"
        raise InputError(f"{name} is not a hub's tasks.json. At {place}: {fault['msg']}.") from None
    except ValueError as error:
        raise InputError(f"{name} is not JSON ({error}). Give the hub's hub-config/tasks.json.") from None
