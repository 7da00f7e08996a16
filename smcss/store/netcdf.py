"""A stored fit: one NetCDF file of named groups, with a format version and a checksum. No pickle.

xarray opens any group. It is not used here, because it would add a second to every command; nor is h5netcdf,
which would take longer than a day's update.
"""

import hashlib
import io
import itertools
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from smcss._version import __version__
from smcss.errors import InputError
from smcss.store.files import replacing

FORMAT_VERSION = 3
PathLike = str | os.PathLike[str]
# By name, an array's dimensions and values: what `xarray.Dataset` takes.
Group = dict[str, tuple[tuple[str, ...], np.ndarray]]
_TIME_UNITS = {"D": "days", "s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
# NetCDF-4's own marks in an HDF5 file.
_BARE_DIMENSION = b"This is a netCDF dimension but not a netCDF variable."
_DIMENSION_ID, _DIMENSION_IDS = "_Netcdf4Dimid", "_Netcdf4Coordinates"


class Stored(NamedTuple):
    kind: str
    about: dict[str, Any]  # anything that JSON holds
    groups: dict[str, Group]

    def array(self, group: str, name: str, *shape: int | None) -> np.ndarray:
        """A ValueError unless it has this shape, in which None stands for any length."""
        values = self.groups[group][name][1]
        fits = (wanted in (None, found) for wanted, found in zip(shape, values.shape, strict=False))
        if values.ndim != len(shape) or not all(fits):
            needed = ", ".join("any" if length is None else str(length) for length in shape)
            raise ValueError(f"its array {group}/{name} has the shape {values.shape}, and needs ({needed})")
        return values


def encode(stored: Stored) -> bytes:
    """The file's content."""
    about = json.dumps(stored.about)
    buffer, numbers = io.BytesIO(), itertools.count()
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update(
            smcss_format=FORMAT_VERSION,
            smcss_version=__version__,
            smcss_kind=stored.kind,
            smcss_about=about,
            smcss_checksum=_checksum(about, stored.groups),
        )
        for name, group in stored.groups.items():
            _write_group(file.create_group(name, track_order=True), group, numbers)
    return buffer.getvalue()


def decode(content: bytes, source: PathLike, *, is_checked: bool = False) -> Stored:
    """The inverse of `encode`. `source` names the file in messages.

    A file from a run's folder `is_checked` already, against the digest in its name.
    """
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            header = dict(file.attrs)
            if "smcss_format" not in header:
                raise InputError(f"{source} is a NetCDF file, but not one that smcss stored.")
            check_version(int(np.ravel(header["smcss_format"])[0]), str(header["smcss_version"]), source)
            groups = {name: _read_group(group) for name, group in file.items()}
        if not is_checked and _checksum(header["smcss_about"], groups) != header["smcss_checksum"]:
            raise ValueError("its checksum does not match")
        return Stored(header["smcss_kind"], json.loads(header["smcss_about"]), groups)
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage with almost any kind of exception.
        raise damaged(source, str(error)) from error


def read(path: PathLike) -> Stored:
    try:
        return decode(Path(path).read_bytes(), path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def write(path: PathLike, stored: Stored, overwrite: bool) -> None:
    path = Path(path).expanduser()
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another path, or pass overwrite=True.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(encode(stored))


def check_version(version: int, written_by: str, source: PathLike) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source} was stored by a newer version of smcss ({written_by}, format {version}); this is "
            f"{__version__}, which reads formats up to {FORMAT_VERSION}. Upgrade smcss."
        )


def damaged(source: PathLike, why: str) -> InputError:
    return InputError(f"{source} is damaged ({why}). Restore it from a backup, or fit again.")


def _write_group(target: h5py.Group, group: Group, numbers: Iterator[int]) -> None:
    """In NetCDF-4, a dimension is an HDF5 dimension scale with a number that is unique in the file."""
    sizes = dict(pair for dims, values in group.values() for pair in zip(dims, values.shape, strict=True))
    arrays = {}
    for name, (_, values) in group.items():
        plain, attributes = _to_plain(values)
        arrays[name] = target.create_dataset(name, data=plain)
        arrays[name].attrs.update(attributes)
    ids = dict(zip(sizes, numbers, strict=False))
    for dim, size in sizes.items():
        if dim in group and group[dim][0] != (dim,):
            raise ValueError(f"The array {dim} has the name of a dimension, and is not its coordinate.")
        if dim not in group:
            arrays[dim] = target.create_dataset(dim, (size,), ">f4")
        arrays[dim].make_scale(dim if dim in group else f"{_BARE_DIMENSION.decode()}{size:10}")
        arrays[dim].attrs[_DIMENSION_ID] = np.int32(ids[dim])
    for name, (dims, _) in group.items():
        if dims and name not in sizes:
            arrays[name].attrs[_DIMENSION_IDS] = np.array([ids[dim] for dim in dims], np.int32)
            for axis, dim in enumerate(dims):
                h5py.h5ds.attach_scale(arrays[name].id, arrays[dim].id, axis)


def _read_group(source: h5py.Group) -> Group:
    arrays = {name: h5py.Dataset(h5py.h5d.open(source.id, name.encode()), readonly=True) for name in source}
    scales = {array.id: name for name, array in arrays.items() if array.is_scale}
    group = {}
    for name, array in arrays.items():
        if array.id not in scales:
            dims = tuple(
                scales[h5py.h5ds.iterate(array.id, axis, lambda scale: scale)] for axis in range(array.ndim)
            )
        elif h5py.h5ds.get_scale_name(array.id).startswith(_BARE_DIMENSION):
            continue
        else:
            dims = (name,)
        values = array.asstr()[...] if array.dtype.kind == "O" else array[...]
        group[name] = (dims, _from_plain(np.asarray(values), array.attrs))
    return group


def _to_plain(values: np.ndarray) -> tuple[np.ndarray, dict[str, str]]:
    """Values of a type that NetCDF has, and the attributes by which xarray knows their own type."""
    if values.dtype.kind in "OUT":
        return values.astype(str).astype(h5py.string_dtype()), {}
    if values.dtype.kind == "b":
        return values.astype(np.int8), {"dtype": "bool"}
    if values.dtype.kind in "Mm":
        since = " since 1970-01-01" if values.dtype.kind == "M" else ""
        unit = _TIME_UNITS[np.datetime_data(values.dtype)[0]]
        return values.astype(np.int64), {"units": unit + since, "numpy_type": str(values.dtype)}
    return values, {}


def _from_plain(values: np.ndarray, attributes: Mapping[str, str]) -> np.ndarray:
    if values.dtype.kind == "O":
        return values.astype(str)
    return values.astype(attributes.get("numpy_type") or attributes.get("dtype") or values.dtype, copy=False)


def _checksum(about: str, groups: Mapping[str, Group]) -> str:
    digest = hashlib.sha256(about.encode())
    for group in sorted(groups):
        for name in sorted(groups[group]):
            values = _to_plain(groups[group][name][1])[0]
            digest.update(f"{group}/{name}{values.shape}".encode())
            if values.dtype.kind == "O":
                digest.update(json.dumps(values.tolist()).encode())
            else:
                digest.update(values.astype(values.dtype.newbyteorder("<"), copy=False).ravel().data)
    return digest.hexdigest()
