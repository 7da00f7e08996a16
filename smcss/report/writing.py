"""From runs to a file: the report of one, or the briefing of several."""

import contextlib
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from smcss.api.fit import Fit
from smcss.errors import InputError
from smcss.report.briefing.page import render_briefing
from smcss.report.page import render_page
from smcss.runs.run import Run
from smcss.store.files import replacing
from smcss.store.folder import REPORT, RunFolder
from smcss.store.manifest import Manifest
from smcss.store.netcdf import PathLike

Reportable = PathLike | Run | Fit


def write_report(
    runs: Reportable | Sequence[Reportable],
    output: PathLike | None = None,
    *,
    regions: str | Sequence[str] | None = None,
    briefing: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> Path:
    """Write one HTML page that needs no network, as `smcss report` does, and return its path.

    Args:
        runs: A run's folder, a `Run` or a `Fit`, for its report; or a list of them, for a briefing.
        output: The file. The report of a stored run goes by default to `report.html` in its folder.
        regions: Only these, each in full. Default: all.
        briefing: Write the briefing even of a single run.
        overwrite: Replace `output` if it exists.
    """
    given = list(runs) if isinstance(runs, list | tuple) else [runs]
    chosen = [regions] if isinstance(regions, str) else list(regions or ())
    if not given:
        raise InputError("There is no run to report on. Give at least one.")
    briefing = briefing or len(given) > 1
    if output is None and (briefing or isinstance(given[0], Fit)):
        what = "A briefing" if briefing else "The report of a Fit"
        raise InputError(f"{what} needs a file to go to. Name one with --output, such as briefing.html.")
    path = None if output is None else _free_path(output, overwrite)
    with contextlib.ExitStack() as stack:
        folders = [_folder_of(run, place, stack) for place, run in enumerate(given, 1)]
        if len({folder.path.resolve() for folder in folders}) < len(folders):
            raise InputError("A run is given twice, so its counts would be added twice. Give each once.")
        opened = [(folder, _held(folder, stack)) for folder in folders]
        page = (
            render_briefing(opened, chosen, progress)
            if briefing
            else render_page(*opened[0], chosen, progress)
        )
        path = path or folders[0].path / REPORT
        with replacing(path) as file:
            file.write(page.encode(errors="replace"))
    return path


def _free_path(output: PathLike, overwrite: bool) -> Path:
    path = Path(output).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file for the page, such as briefing.html.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another file, or give --overwrite.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent} to write {path.name} in. Create it first.")
    return path


def _folder_of(run: object, place: int, stack: contextlib.ExitStack) -> RunFolder:
    if isinstance(run, Fit):
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="smcss-"))) / f"fit {place}"
        run.save(path)
        return RunFolder(path)
    if isinstance(run, Run):
        return RunFolder(run.path)
    if isinstance(run, str | os.PathLike):
        return RunFolder(run)
    raise InputError(f"A report is of a run's folder, a Run or a Fit, not of a {type(run).__name__}.")


def _held(folder: RunFolder, stack: contextlib.ExitStack) -> Manifest:
    """The lock keeps an update from changing the tables midway. Nobody can take it in a read-only folder."""
    is_writable = os.access(folder.path, os.W_OK)
    return stack.enter_context(folder.changing()) if is_writable else folder.whole_manifest()
