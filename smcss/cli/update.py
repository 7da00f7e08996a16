"""`smcss update`."""

from pathlib import Path
from typing import Any

import click

from smcss.cli.data_options import newer_from_options, newer_options
from smcss.cli.messages import end_with_failures, say, summarise, warn
from smcss.cli.options import compute_from_options, compute_options, mask_options, sampler_options
from smcss.cli.start_up import importing, keep_pandas_from_arrow
from smcss.errors import InputError


@click.command()
@click.argument("run")
@click.argument("data", nargs=-1)
@click.option("--end", metavar="DATE", help="Last day to use, this time.")
@click.option("--rename", multiple=True, metavar="OLD=NEW", help="Give a region a new name. Repeatable.")
@click.option("--refit", is_flag=True, help="Fit afresh, from the stored counts up to --end, and DATA.")
@click.option(
    "--region", "regions", multiple=True, metavar="NAME", help="Only this one, this time. Repeatable."
)
@newer_options
@mask_options
@compute_options
@sampler_options
def update(
    run: str,
    data: tuple[str, ...],
    end: str | None,
    rename: tuple[str, ...],
    refit: bool,
    regions: tuple[str, ...],
    **options: Any,
) -> None:
    """Add the counts in DATA to RUN.

    DATA may hold only the new days, or the whole history again. Revised days are followed. The run
    remembers all its options; those of the sampler, if given, must be the run's own.

    --refit is the way back from a bad update, or from a region's damaged file.
    """
    with importing():
        keep_pandas_from_arrow()
        from smcss.runs.update_plan import MASKS, Update
        from smcss.runs.updating import update_folder
        from smcss.store.folder import FORECAST, NOWCAST, REPORT, WHAT_IF, RunFolder

    compute, folder = compute_from_options(options), RunFolder(run)
    masks = {name: options.pop(name) for name in MASKS}
    newer = newer_from_options(options)
    if not (data or refit or rename or any(masks.values()) or newer.keys() - {"as_of"}):
        raise click.UsageError("Give a file of counts, or a day to mask; or --refit, or --rename.")
    request = folder.manifest().request
    sampler = request.sampler.model_copy(update={"memory": request.memory or "off"})
    for name, given in options.items():
        if given not in (None, getattr(sampler, name)):
            raise InputError(
                f"{run} was fitted with --{name.replace('_', '-')} {getattr(sampler, name)}, and an update "
                f"goes on with that. Leave the option out, or fit again with {given}."
            )
    result = update_folder(folder, Update(data, newer, end, masks, rename, refit, regions), compute)
    if compute.progress:
        say(result.notes)
    warn(result.warnings)
    summarise(result, not compute.progress)
    stale = [name for name in (FORECAST, NOWCAST, WHAT_IF, REPORT) if (folder.path / name).exists()]
    if not (result.changed or result.errors or rename):
        say([f"Nothing new: {run} is up to date, and its results are unchanged."])
    elif compute.progress and stale:
        commands = ", ".join(f"smcss {Path(name).stem}" for name in stale)
        say([f"Not brought up to date: {', '.join(stale)}. Use {commands}."])
    end_with_failures(result)
