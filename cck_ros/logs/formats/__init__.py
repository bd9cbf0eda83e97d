"""The formats of logs. Each is recognised by its content, and opened as a `Source`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cck_ros.core.errors import CckError
from cck_ros.core.files import read_bytes
from cck_ros.logs.formats import array_files
from cck_ros.logs.formats.array_log import ArrayLog, flattened
from cck_ros.logs.formats.bag_log import BagLog
from cck_ros.logs.formats.bag_storage import is_bag
from cck_ros.logs.signals import MAX_LOG_BYTES, Source

LogInput = Path | str | Mapping[str, Any]
"""A log's path, or its columns as arrays by name, which a pandas DataFrame may stand for."""

_ARRAY_FORMATS: dict[bytes, tuple[str, array_files.Reader]] = {
    b"PK\x03\x04": ("NumPy arrays", array_files.read_npz),
    b"MATLAB ": ("a MATLAB file", array_files.read_mat),
    b"\x89HDF": ("an HDF5 file", array_files.read_hdf5),
    b"PAR1": ("a Parquet file", array_files.read_parquet),
}
"""By a file's first bytes: what it is, and its reader."""
_HDF5_AFTER_HEADER = 512
"""MATLAB's ``save -v7.3`` writes HDF5 behind a header of this many bytes."""
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": ("an Excel workbook", "Save it as CSV."),
    b"\x93NUMPY": ("one NumPy array with no name", "Save it with numpy.savez, or as CSV."),
    b"# Created by Octave": ("in Octave's own text format", "Save it with `save -v7`."),
    b"ARROW1": ("a Feather file", "Save it as Parquet."),
    b"\x1f\x8b": ("compressed with gzip", "Unpack it."),
    b"version https://git-lfs": ("only a Git LFS pointer", "Fetch it with `git lfs pull`."),
}
"""Unsupported formats that users may try, by their first bytes: what each is, and the fix."""


def _open_file(path: Path) -> Source:
    if is_bag(path):
        return BagLog(path)
    head = read_bytes(path, MAX_LOG_BYTES, first=_HDF5_AFTER_HEADER + 4)
    if head[_HDF5_AFTER_HEADER:] == b"\x89HDF":
        head = head[_HDF5_AFTER_HEADER:]
    for signature, (description, reader) in _ARRAY_FORMATS.items():
        if head.startswith(signature):
            return array_files.open_arrays(path, description, reader)
    for signature, (what, fix) in _OTHER_FORMATS.items():
        if head.startswith(signature):
            raise CckError(f"{path}: is {what}, which is not read as a log. {fix}")
    from cck_ros.logs.formats.csv_log import CsvLog  # pandas is slow to import.

    return CsvLog(path)


def name_of(log: LogInput, number: int = 0) -> Path:
    """What messages call a log. ``number`` is its place among several, from 0."""
    if isinstance(log, Path | str):
        return Path(log)
    return Path(f"arrays {number + 1}" if number else "arrays")


def open_log(log: LogInput, number: int = 0) -> Source:
    """Open a bag, a CSV file, a file of arrays, or arrays in memory."""
    name = name_of(log, number)
    if isinstance(log, Path | str):
        return _open_file(name)
    if not hasattr(log, "keys"):
        raise CckError(
            f"logs: a {type(log).__name__} is not a log. Give a path, or arrays by name, as in "
            '{"time": t, "position": q, "torque": tau}.'
        )
    return ArrayLog(name, "arrays", flattened("", log))
