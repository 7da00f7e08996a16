"""Each region's scenario, from options that hold for all, capacities and a table of future covariates."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from smcss.errors import InputError
from smcss.forecasting.dated import Steps
from smcss.forecasting.scenario import Scenario, as_capacity
from smcss.reading import ReadOptions, find_region
from smcss.reading.text import quoted
from smcss.store.manifest import Manifest

if TYPE_CHECKING:  # The reader loads Arrow.
    from smcss.reading.read import Source


def scenarios(
    shared: Scenario,
    manifest: Manifest,
    source: "Source | None",
    capacity: float | Mapping[str, float | str] | None,
) -> Callable[[str], Scenario]:
    """A covariate in `shared` wins over the table in `source`."""
    capacities = _capacities(capacity, manifest)
    covariates_of = covariates_by_region(source, manifest)
    return lambda region: replace(
        shared, covariates=covariates_of(region) | shared.covariates, capacity=capacities.get(region)
    )


def _capacities(given: float | Mapping[str, float | str] | None, manifest: Manifest) -> dict[str, float]:
    """By region. One that is given without a region's name holds for all the rest."""
    by_name = {} if given is None else dict(given.items()) if hasattr(given, "items") else {"": given}
    capacities = dict.fromkeys(manifest.entries, as_capacity(by_name.pop(""))) if "" in by_name else {}
    aliases = {name: entry.aliases for name, entry in manifest.entries.items()}
    for name, beds in by_name.items():
        capacities[find_region(str(name), manifest.entries, aliases)] = as_capacity(beds)
    return capacities


def covariates_by_region(
    source: "Source | None", manifest: Manifest
) -> Callable[[str], dict[str, float | Steps]]:
    if source is None:
        return lambda _: {}
    if not manifest.request.covariates:
        raise InputError("This run was fitted without covariates, so other values of them change nothing.")
    from smcss.reading import read_covariates_of  # It loads Arrow.

    reading = manifest.request.reading
    options = ReadOptions(
        covariates=reading.covariates, date_format=reading.date_format, decimal=reading.decimal
    )
    table = read_covariates_of(source, manifest.fitted, options)
    records = table.records
    if not records.covariates:
        raise InputError(f"{records.table.label} has no column for {quoted(manifest.request.covariates)}.")

    def covariates_of(region: str) -> dict[str, float | Steps]:
        if region not in table.matches:
            raise InputError(table.no_match(region))
        rows = records.of_region(table.matches[region], None)
        by_date: dict[str, float | Steps] = {}
        for name, variable in records.covariates.items():
            records.check_readable(variable, rows)
            pairs = zip(
                records.days[rows].astype("datetime64[D]"), variable.numbers.values[rows], strict=True
            )
            by_date[name] = {date: float(value) for date, value in pairs if np.isfinite(value)}
        return by_date

    return covariates_of
