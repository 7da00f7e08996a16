"""A run's folder, changed so that a kill or a full disk at any moment leaves the earlier run whole.

A region's file is never changed: its name holds a digest of the work that made it and one of its content.
New files stand beside the old until new tables and a new manifest have been written in `.staged` and moved
into place. A command that is repeated finds the files of the work that it has done.
"""

import contextlib
import hashlib
import re
import shutil
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from smcss.errors import InputError
from smcss.fitting.request import Request
from smcss.fitting.result import FitState
from smcss.reading import RegionCounts
from smcss.store import manifest, netcdf, region_file
from smcss.store.files import FileInUseError, move, replacing, sync
from smcss.store.lock import LOCK_FILES, RunIsBusyError, locked
from smcss.store.manifest import Entry, Manifest, read_manifest
from smcss.store.manifest_migration import migrated_manifest
from smcss.store.netcdf import PathLike

FORECAST, NOWCAST, REPORT = "forecast.csv", "nowcast.csv", "report.html"
WHAT_IF, WHAT_IF_WORDS = "what-if.csv", "what-if.json"
_STAGED, _REGIONS = ".staged", "regions"
_REGION_FILE = re.compile(r"[a-z0-9-]*_(?P<work>[0-9a-f]{16})_(?P<content>[0-9a-f]{16})\.nc")
_DRAFT = re.compile(r"\..+\.[0-9a-f]{8}\.part")


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()[:16]


@dataclass(frozen=True)
class StoredRegion:
    """The content of a region's file, which a job can take to a machine that cannot see the folder."""

    content: bytes
    path: str  # for messages

    @property
    def checksum(self) -> str:
        return self.path.removesuffix(".nc").rpartition("_")[2]

    @property
    def has_fit(self) -> bool:
        """One that could not be fitted yet has only counts."""
        return self._decoded.kind != region_file.COUNTS_ONLY

    def fit(self) -> FitState:
        return region_file.unpack(self._decoded, self.path)

    def counts(self) -> RegionCounts:
        return region_file.unpack_counts(self._decoded)

    @cached_property
    def _decoded(self) -> netcdf.Stored:
        return netcdf.decode(self.content, self.path, is_checked=True)


class RunFolder:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()

    def manifest(self) -> Manifest:
        """Of the finished run that is here."""
        if not self.path.exists():
            raise InputError(f"There is no run at {self.path}. Make one with smcss fit.")
        if not (self.path / manifest.NAME).is_file():
            raise InputError(f"{self.path} is not a run's folder: it has no {manifest.NAME}.")
        found = read_manifest(self.path / manifest.NAME)
        if not found.is_finished:
            raise InputError(
                f"The fit in {self.path} has not finished. If it was stopped, repeat its command."
            )
        return found

    def whole_manifest(self) -> Manifest:
        """`manifest`, in today's format. For an earlier one, that takes a look at every region's file."""
        found = self.manifest()
        if found.is_checked:
            return found
        return migrated_manifest(found, self.path, lambda entry: self.stored(entry).fit())

    def require_a_fit(self, found: Manifest) -> None:
        if not found.fitted:
            raise InputError(f"No region of {self.path} has a fit. regions.csv gives the reasons.")

    def region_path(self, file: str) -> Path:
        if not _REGION_FILE.fullmatch(file):
            raise netcdf.damaged(self.path / manifest.NAME, f"it names the file {file!r}")
        return self.path / _REGIONS / file

    def read_region(self, file: str) -> bytes:
        path = self.region_path(file)
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            raise _damaged_region(path, "it is missing") from None
        if not file.endswith(f"_{digest(content)}.nc"):
            raise _damaged_region(path, "its checksum does not match")
        return content

    def stored(self, entry: Entry) -> StoredRegion:
        if entry.file is None:
            raise InputError(f"The run has no counts of {entry.region!r}.")
        return self._stored(entry.file)

    def load_region(self, file: str) -> FitState:
        return self._stored(file).fit()

    @contextlib.contextmanager
    def changing(self) -> Iterator[Manifest]:
        """Hold the lock on a finished run, and complete a change that was cut short while it moved in."""
        self.manifest()
        with locked(self.path):
            self._move_in()
            yield self.whole_manifest()

    @contextlib.contextmanager
    def creating(self, request: Request, overwrite: bool) -> Iterator[bool]:
        """Hold the lock for a new run; yields whether it replaces one. Bad input leaves no new folder."""
        is_new = not self.path.exists()
        self._check_free(overwrite)
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            with locked(self.path):
                self._check_free(overwrite)
                replaces_run = (self.path / manifest.NAME).exists() and self._holds_results()
                if replaces_run:
                    self._move_in()
                elif not (self.path / manifest.NAME).exists():
                    self.write(manifest.NAME, [Manifest(request, is_finished=False).encode()])
                yield replaces_run
        except InputError:
            if is_new and not (self.path / _REGIONS).exists() and self._is_abandoned():
                shutil.rmtree(self.path, ignore_errors=True)
            raise

    def files_in_use(self) -> list[str]:
        """Empty if the manifest cannot be read, as when a damaged run is being overwritten."""
        try:
            entries = read_manifest(self.path / manifest.NAME).entries.values()
        except InputError:
            return []
        return [entry.file for entry in entries if entry.file]

    def leftovers(self) -> dict[str, str]:
        """Region files of a command that did not finish, by the digest of their work."""
        used = set(self.files_in_use())
        unused = [path.name for path in self._region_files() if path.name not in used]
        return {match["work"]: name for name in unused if (match := _REGION_FILE.fullmatch(name))}

    def write_region(self, region: str, work: str, content: bytes) -> str:
        """The region's name is users' text: only its plain letters and digits go into the file's name."""
        plain = unicodedata.normalize("NFKD", region).encode("ascii", "ignore").decode().lower()
        file = f"{'-'.join(re.findall('[a-z0-9]+', plain))[:40]}_{work}_{digest(content)}.nc"
        self.store_region(file, content)
        return file

    def store_region(self, file: str, content: bytes) -> None:
        (self.path / _REGIONS).mkdir(exist_ok=True)
        self.write(f"{_REGIONS}/{file}", [content])

    def write(self, name: str, blocks: Iterable[bytes]) -> None:
        with replacing(self.path / name) as file:
            file.writelines(blocks)

    def commit(self, new: Manifest, files: Mapping[str, Iterable[bytes]]) -> None:
        staged = self.path / _STAGED
        self._unstage()
        staged.mkdir()
        sync(self.path / _REGIONS)
        try:
            for name, blocks in {**files, manifest.NAME: [new.encode()]}.items():
                self.write(f"{_STAGED}/{name}", blocks)
        except BaseException:
            self._unstage()
            raise
        self._move_in()

    def drop_unused_regions(self) -> None:
        in_use = {entry.file for entry in self.manifest().entries.values()}
        for path in self._region_files():
            if _REGION_FILE.fullmatch(path.name) and path.name not in in_use:
                with contextlib.suppress(PermissionError):  # A reader has it open; the next command tidies.
                    path.unlink()

    def _unstage(self) -> None:
        """The manifest goes first, or what a kill left of the rest would pass for whole."""
        (self.path / _STAGED / manifest.NAME).unlink(missing_ok=True)
        shutil.rmtree(self.path / _STAGED, ignore_errors=True)

    def _move_in(self) -> None:
        """The staged manifest is written last and moved last: while it is there, all the rest is whole."""
        staged = self.path / _STAGED
        if (staged / manifest.NAME).exists():
            sync(staged)
            for path in sorted(staged.iterdir(), key=lambda path: path.name == manifest.NAME):
                try:
                    move(path, self.path / path.name)
                except FileInUseError as error:
                    raise FileInUseError(f"{error} The new results are kept until then.") from None
            sync(self.path)
            self.drop_unused_regions()
        self._unstage()
        for path in (*self.path.iterdir(), *self._region_files()):
            if _DRAFT.fullmatch(path.name):
                with contextlib.suppress(PermissionError):  # A report is being written.
                    path.unlink()

    def _region_files(self) -> list[Path]:
        return list((self.path / _REGIONS).glob("*"))

    def _stored(self, file: str) -> StoredRegion:
        return StoredRegion(self.read_region(file), str(self.region_path(file)))

    def _is_abandoned(self) -> bool:
        with contextlib.suppress(RunIsBusyError), locked(self.path):
            return not self._holds_results()
        return False

    def _holds_results(self) -> bool:
        try:
            return bool(read_manifest(self.path / manifest.NAME).fitted)
        except (InputError, OSError):
            return True

    def _check_free(self, overwrite: bool) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file, and a run is a folder. Choose another path.")
        names = [path.name for path in self.path.glob("*") if path.name not in LOCK_FILES]
        names = [name for name in names if not _DRAFT.fullmatch(name)]
        if overwrite or not names:
            return
        if manifest.NAME not in names:
            raise InputError(
                f"{self.path} holds other files. Choose a new folder, or give --overwrite to write beside "
                "them."
            )
        if self._holds_results():
            raise InputError(
                f"{self.path} already holds a run. Add counts to it with smcss update, choose another "
                "folder, or give --overwrite."
            )


def _damaged_region(path: Path, why: str) -> InputError:
    return InputError(
        f"{path} is damaged ({why}). Restore it from a backup, or fit that region again from a file of its "
        "whole history: smcss update RUN FILE --refit --region NAME."
    )
