"""Running all the regions of a run's folder again under a change."""

import contextlib
import json
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from smcss.fitting.result import FitState
from smcss.forecasting.what_if.change import Change
from smcss.forecasting.what_if.result import WHAT_IF_COLUMNS, WhatIf
from smcss.runs.collector import Collector, Result
from smcss.runs.executor import Compute
from smcss.runs.jobs import TableJob
from smcss.runs.scenarios import covariates_by_region
from smcss.store.folder import WHAT_IF, WHAT_IF_WORDS, RunFolder
from smcss.store.publishing import Spool
from smcss.store.tables import csv_lines
from smcss.store.what_if import Account

if TYPE_CHECKING:  # The reader loads Arrow.
    from smcss.reading.read import Source

_USUAL_DAYS = 500


def what_if_folder(
    folder: RunFolder, change: Change, covariates_file: "Source | None", compute: Compute
) -> tuple[Result, dict[str, Account]]:
    """With each region's answer in words. A covariate in `change` wins over the file's."""
    with folder.changing() as manifest, contextlib.closing(Spool(folder)) as spool:
        folder.require_a_fit(manifest)
        covariates_of = covariates_by_region(covariates_file, manifest)
        path_days = (_USUAL_DAYS + (change.days or 0)) * change.draws

        def job_for(name: str) -> TableJob:
            own = replace(change, covariates=covariates_of(name) | change.covariates)
            return TableJob(name, folder.stored(manifest.entries[name]), partial(_rows, own), path_days)

        done = Collector(folder, spool)
        done.run(manifest.fitted, job_for, compute)
        made = [name for name in manifest.fitted if name not in done.errors]
        if not made:
            return Result(manifest, [], done.errors), {}
        words = {name: json.loads(spool.read(name, WHAT_IF_WORDS)) for name in made}
        files = {
            WHAT_IF: spool.table(WHAT_IF, WHAT_IF_COLUMNS, made),
            WHAT_IF_WORDS: [json.dumps(words, indent=1).encode()],
        }
        committed, warnings = done.commit(manifest, files)
    accounts = {name: Account(**one) for name, one in words.items()}
    return Result(committed, made, done.errors, warnings=warnings), accounts


def _rows(change: Change, state: FitState) -> dict[str, bytes]:
    answer = WhatIf(state, change)
    table = answer.to_frame()
    table["date"] = table["date"].dt.strftime("%Y-%m-%d")
    account = Account(
        change=answer.change,
        findings=answer.findings,
        assumptions=answer.assumptions,
        warnings=answer.warnings,
        log_evidence=state.log_evidence,
    )
    return {
        WHAT_IF: csv_lines(table.itertuples(index=False)),
        WHAT_IF_WORDS: account.model_dump_json().encode(),
    }
