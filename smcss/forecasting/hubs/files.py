"""A submission as a file: its name, and its columns' types in Parquet."""

import datetime
import re
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from smcss.errors import InputError
from smcss.forecasting.hubs.config import ISO_DATE, OUTPUT_COLUMNS, Hub, Value

_KIND, _ID, _VALUE = OUTPUT_COLUMNS
_COMPRESSIONS = {
    "snappy": "snappy",
    "gzip": "gzip",
    "gz": "gzip",
    "brotli": "brotli",
    "zstd": "zstd",
    "lz4": "lz4",
}
_NAME = re.compile(rf"({ISO_DATE})-\w+-\w+\.(csv|(({'|'.join(_COMPRESSIONS)})\.)?parquet)", re.ASCII)
_OTHER_FORMATS = (".arrow", ".feather", ".xlsx", ".xls", ".json", ".gz", ".zip")
_ARROW_TYPES = {"character": "string", "double": "float64", "integer": "int32", "Date": "date32"}


def is_parquet(path: Path) -> bool:
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{path.name} cannot be written. End its name in .csv or .parquet.")
    return path.suffix.lower() == ".parquet"


def date_in_name(path: Path) -> str | None:
    found = re.match(f"{ISO_DATE}(?=-)", path.name)
    return found[0] if found else None


def faults_of_name(path: Path, reference: np.datetime64) -> list[str]:
    if (found := _NAME.fullmatch(path.name)) and found[1] == str(reference):
        return []
    return [
        f"A hub would refuse the name {path.name}. It takes {reference}-TEAM-MODEL.csv or .parquet, where "
        "TEAM and MODEL have only letters, digits and underscores."
    ]


def write_parquet(table: pd.DataFrame, hub: Hub | None, path: Path, file: BinaryIO) -> None:
    """Each column has the type that the hubverse works out from the whole configuration."""
    import pyarrow as pa  # It is slow to import.
    import pyarrow.parquet as pq

    types = _types_in(hub) if hub else {name: _common(map(_type_of, table[name].tolist())) for name in table}
    if hub is None:
        types |= {"location": "character", _VALUE: "double"}
    columns = {
        name: pa.array([_cell(value, types[name]) for value in table[name]], _ARROW_TYPES[types[name]])
        for name in table
    }
    compression = _COMPRESSIONS.get(Path(path.stem).suffix[1:], "snappy")
    pq.write_table(pa.table(columns), file, compression=compression)


def _types_in(hub: Hub) -> dict[str, str]:
    found: dict[str, list[str | None]] = {_KIND: [], _ID: [], _VALUE: []}
    for task in (task for round_ in hub.rounds for task in round_.tasks):
        for column, allowed in task.task_ids.items():
            found.setdefault(column, []).extend(map(_type_of, allowed.values))
        for output in task.output_type.values():
            found[_ID] += [output.samples.type] if output.samples else map(_type_of, output.ids.values)
            found[_VALUE].append(output.value.type)
    if hub.output_type_id_datatype != "auto":
        found[_ID] = [hub.output_type_id_datatype]
    return {column: _common(types) for column, types in found.items()}


def _type_of(value: Value) -> str | None:
    if isinstance(value, str):
        return "Date" if re.fullmatch(ISO_DATE, value) else "character"
    return None if value is None else "integer" if isinstance(value, int) else "double"


def _common(types: Iterable[str | None]) -> str:
    """Whole numbers go with others. Any other mixture is text."""
    kinds = {kind for kind in types if kind}
    if kinds == {"integer", "double"}:
        return "double"
    return kinds.pop() if len(kinds) == 1 and kinds <= _ARROW_TYPES.keys() else "character"


def _cell(value: Value, kind: str) -> object:
    if value is None:
        return None
    if kind == "Date":
        return datetime.date.fromisoformat(str(value))
    return str(value) if kind == "character" else int(value) if kind == "integer" else float(value)
