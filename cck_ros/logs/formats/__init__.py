"""The formats of logs. Each is opened as a `Source`, and told by its content, not its name."""

from pathlib import Path

from cck_ros.core.errors import CckError
from cck_ros.core.files import read_bytes
from cck_ros.logs.formats.bag_log import BagLog
from cck_ros.logs.formats.bag_storage import is_bag
from cck_ros.logs.signals import MAX_LOG_BYTES, Source

_EXPORT = "Save it as CSV."
_OTHER_FORMATS = {
    b"PK\x03\x04": ("a zip archive, as spreadsheets and .npz files are", _EXPORT),
    b"\xd0\xcf\x11\xe0": ("an Excel workbook", _EXPORT),
    b"MATLAB ": ("a MATLAB file", _EXPORT),
    b"\x89HDF": ("an HDF5 file", _EXPORT),
    b"\x93NUMPY": ("a NumPy array", _EXPORT),
    b"PAR1": ("a Parquet file", _EXPORT),
    b"\x1f\x8b": ("compressed with gzip", "Unpack it."),
    b"version https://git-lfs": ("only a Git LFS pointer", "Fetch it with `git lfs pull`."),
}
"""What people take for a log, by its first bytes: what it is, and the mend."""


def open_log(path: Path) -> Source:
    """Open a bag or a CSV file."""
    if is_bag(path):
        return BagLog(path)
    head = read_bytes(path, MAX_LOG_BYTES, first=32)
    for signature, (what, mend) in _OTHER_FORMATS.items():
        if head.startswith(signature):
            raise CckError(f"{path}: is {what}, not a CSV file or a bag. {mend}")
    from cck_ros.logs.formats.csv_log import CsvLog  # pandas is slow to import.

    return CsvLog(path)
