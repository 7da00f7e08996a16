"""Adding newer counts to a run's folder, or fitting its regions afresh."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

from smcss.errors import InputError, SmcssError
from smcss.fitting.result import RegionSource
from smcss.fitting.resuming import is_unchanged
from smcss.fitting.revisions import find_revisions
from smcss.runs.batch import move_to_pooled_priors, run_round
from smcss.runs.collector import Collector, Result
from smcss.runs.executor import Compute
from smcss.runs.jobs import FitJob
from smcss.runs.task import failure_message
from smcss.runs.update_plan import Update, UpdatePlan
from smcss.store.folder import RunFolder
from smcss.store.publishing import Spool, commit_run, spool_unchanged


def update_folder(folder: RunFolder, update: Update, compute: Compute) -> Result:
    with folder.changing() as old, contextlib.closing(Spool(folder)) as spool:
        plan = UpdatePlan(folder, old, update)
        entries, done = plan.entries_after_renaming(), Collector(folder, spool)
        names, request = plan.names, plan.request

        def job_for(name: str) -> FitJob:
            return plan.job(name, entries.get(name))

        if request.settings.pool and any(_has_news(job_for, name) for name in names):
            everyone = [name for name in plan.known if name in names or entries[name].headline]
            run_round(done, everyone, job_for, request, compute)
            if update.refit:
                move_to_pooled_priors(folder, done, request, compute)
        else:
            done.run(names, job_for, compute)

        if unjoined := [new for new in plan.renames.values() if new in old.entries and new in done.errors]:
            raise InputError(f"{done.errors[unjoined[0]]} So the two regions were not joined.")
        for name in plan.known:
            if outcome := done.entries.get(name):
                entries[name] = entries[name].followed_by(outcome) if name in entries else outcome
        if entries == old.entries and request == old.request:
            folder.drop_unused_regions()  # This may repeat an update that was killed as it tidied up.
            return plan.result(old, done.changed, done.errors)

        errors = done.errors
        for name, error in spool_unchanged(folder, entries, spool).items():
            errors.setdefault(name, failure_message(name, error))
            entries[name] = entries[name]._replace(error=errors[name])
        new = replace(
            old,
            request=request,
            entries=entries,
            has_current_forecast=old.has_current_forecast and not done.changed and not plan.renames,
            reading_notes=(*plan.counts.notes, *plan.counts.warnings) if plan.counts else old.reading_notes,
        )
        commit_run(folder, new, spool)
        return plan.result(new, done.changed, errors)


def _has_news(job_for: Callable[[str], FitJob], name: str) -> bool:
    """Without any, another round of pooling would only stir Monte Carlo error."""
    try:
        job = job_for(name)
        counts, fit = job.outset()
        source = RegionSource.of(counts, job.request, fit.instance if fit else None)
        if fit is None or find_revisions(fit.counts, source.counts):
            return True
        return not is_unchanged(fit.instance, source.window.instance)
    except SmcssError:
        return False
