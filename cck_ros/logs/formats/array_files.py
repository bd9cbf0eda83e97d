"""The arrays in .npz, .mat, HDF5 and Parquet files. Nothing is unpickled, and no link is followed.

Each reader checks the size that the file declares for its arrays before it unpacks them.
"""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.core.errors import CckError, import_extra
from cck_ros.logs.formats.array_log import ArrayLog, NamedArray, flattened, is_series
from cck_ros.logs.formats.joint_names import may_list_joints
from cck_ros.logs.signals import MAX_LOG_BYTES, check_rows

Reader = Callable[[Path], Iterator[NamedArray]]
_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")
_MOST_NAME_BYTES = 2**26


def _check_size(path: Path, size: int) -> None:
    if size > MAX_LOG_BYTES:
        raise CckError(
            f"{path}: unpacks to {size / 2**30:.1f} GiB, over the limit of "
            f"{MAX_LOG_BYTES / 2**30:g} GiB. Save only the arm's signals, or split it."
        )


def read_npz(path: Path) -> Iterator[NamedArray]:
    """The arrays of `numpy.savez`. One that holds Python objects is skipped."""
    if _is_model(path):
        raise CckError(f"{path}: is a model, not a log. Give the recording that it was fitted to.")
    with zipfile.ZipFile(path) as archive:
        members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
        if not members:
            raise CckError(
                f"{path}: is a zip archive without NumPy arrays, as a spreadsheet is. "
                "Save it as CSV, or unpack it."
            )
        _check_size(path, sum(member.file_size for member in members))
        for member in members:
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                try:
                    array = np.lib.format.read_array(file, allow_pickle=False)
                except ValueError as error:
                    if "allow_pickle" not in str(error):
                        raise
                    array = None
                    if not may_list_joints(name):
                        name += ", which is pickled and must be saved as plain arrays"
            yield from flattened(name, array)


def _is_model(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return {"metadata.npy", "A.npy", "B.npy"} <= set(archive.namelist())


def is_npz_log(path: Path) -> bool:
    """Whether a file is an intact archive of NumPy arrays other than a model's."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        return any(name.endswith(".npy") for name in names) and not _is_model(path)
    except (OSError, zipfile.BadZipFile):
        return False


def read_mat(path: Path) -> Iterator[NamedArray]:
    """The matrices and structs of a MATLAB file of version 5 to 7."""
    from scipy.io import loadmat, whosmat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            declared = whosmat(path, appendmat=False)
        except TypeError:  # SciPy cannot list a file with an object, but can read the rest of it.
            declared = []
        _check_size(path, sum(8 * math.prod(shape) for _, shape, _ in declared))
        variables = loadmat(path, appendmat=False, simplify_cells=True)
    for name, value in variables.items():
        if type(value).__name__ == "MatlabOpaque":
            yield "a MATLAB table or object, which must be saved as a struct of arrays", None
        elif not name.startswith("__"):
            yield from flattened(name, value)


def _attribute(dataset: Any, *names: str) -> str:
    """The first of some text attributes that an HDF5 dataset has, in any letter case."""
    for name in (name for name in dataset.attrs if name.lower() in names):
        value = dataset.attrs[name]
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, bytes):
            return value.decode(errors="replace")
        if isinstance(value, str):
            return value
    return ""


def _is_local(dataset: Any) -> bool:
    """Whether a dataset keeps its values in its own file."""
    return not (dataset.is_virtual or dataset.external)


def _holds_samples(dataset: Any) -> bool:
    """Whether a dataset has columns of numbers, and keeps them in its own file."""
    is_number = (_attribute(dataset, "matlab_class") or "double").startswith(_MATLAB_NUMBERS)
    has_shape = is_series(dataset.shape or ()) and "MATLAB_empty" not in dataset.attrs
    return is_number and has_shape and dataset.dtype.kind in "fiubV" and _is_local(dataset)


def _hdf5_joint_lists(items: dict[str, Any], datasets: dict[str, Any]) -> Iterator[NamedArray]:
    """The attributes and the datasets of text that may list the joints."""
    for name, item in items.items():
        group = name.rpartition("/")[0] if name in datasets else name
        for key in filter(may_list_joints, item.attrs):
            yield f"{group}/{key}".lstrip("/"), item.attrs[key]
    for name, dataset in datasets.items():
        if may_list_joints(name) and not _holds_samples(dataset):
            is_text = dataset.dtype.kind in "SO" and dataset.shape is not None
            is_read = is_text and dataset.nbytes < _MOST_NAME_BYTES and _is_local(dataset)
            yield name, dataset[()] if is_read else None


def read_hdf5(path: Path) -> Iterator[NamedArray]:
    """The datasets of an HDF5 file or a MATLAB file of version 7.3, with their ``units``."""
    h5py = import_extra("h5py", "h5py", f"{path}: an HDF5 file")
    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        items = {name: file[name] for name in names if not name.startswith("#")}
        datasets = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
        wanted = {name: each for name, each in datasets.items() if _holds_samples(each)}
        _check_size(path, sum(each.size * max(8, each.dtype.itemsize) for each in wanted.values()))
        yield from _hdf5_joint_lists({"": file, **items}, datasets)
        for name, dataset in datasets.items():
            if may_list_joints(name) and name not in wanted:
                continue
            unit = _attribute(dataset, "units", "unit")
            for label, array in flattened(name, dataset[()] if name in wanted else None):
                yield f"{label} [{unit}]" if unit else label, array


def _has_texts(pyarrow: Any, kind: Any) -> bool:
    """Whether a column's type is a list of texts."""
    is_list = pyarrow.types.is_nested(kind) and hasattr(kind, "value_type")
    return is_list and kind.value_type in (pyarrow.string(), pyarrow.large_string())


def _arrow_array(pyarrow: Any, column: Any) -> Any:
    """A column of numbers or times as a vector, one of equal lists as a matrix; else None."""
    types = pyarrow.types
    kind = column.type
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        lengths = column.value_lengths().fill_null(0).to_numpy()
        values = _arrow_array(pyarrow, column.flatten())
        widths = np.unique(lengths[lengths > 0])
        if values is None or values.ndim > 1 or values.dtype.kind != "f" or len(widths) != 1:
            return None
        matrix = np.full((len(column), widths[0]), np.nan)
        matrix[lengths > 0] = values.reshape(-1, widths[0])
        return matrix
    if types.is_timestamp(kind) or types.is_duration(kind):
        return column.to_numpy(zero_copy_only=False)
    if types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind):
        return column.cast("float64", safe=False).to_numpy(zero_copy_only=False)
    return None


def read_parquet(path: Path) -> Iterator[NamedArray]:
    """The columns of a Parquet file. A null is no sample."""
    pyarrow = import_extra("pyarrow", "pyarrow", f"{path}: a Parquet file")
    parquet = import_extra("pyarrow.parquet", "pyarrow", f"{path}: a Parquet file")
    if hasattr(pyarrow, "PyExtensionType") and not hasattr(
        pyarrow.PyExtensionType, "set_auto_load"
    ):
        raise CckError(
            f"{path}: pyarrow {pyarrow.__version__} would unpickle what a file tells it to. "
            "Run: pip install 'pyarrow>=14.0.1'"
        )
    with parquet.ParquetFile(path) as file:
        metadata = file.metadata
        check_rows(path, metadata.num_rows)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
        _check_size(
            path, sum(max(8 * each.num_values, each.total_uncompressed_size) for each in chunks)
        )
        table = file.read(use_threads=False)
    columns = list(zip(table.column_names, table.columns, strict=True))
    while columns:
        name, column = columns.pop(0)
        if pyarrow.types.is_struct(column.type):
            fields = (f"{name}/{field.name}" for field in column.type)
            columns[:0] = zip(fields, column.flatten(), strict=True)
        elif may_list_joints(name) and _has_texts(pyarrow, column.type):
            rows = (tuple(row) for chunk in column.chunks for row in chunk.to_pylist() if row)
            yield name, list(dict.fromkeys(rows))
        else:
            yield name, _arrow_array(pyarrow, column.combine_chunks())


def open_arrays(path: Path, description: str, reader: Reader) -> ArrayLog:
    """Read a file's arrays, and refuse a damaged file in one line."""
    try:
        return ArrayLog(path, description, reader(path))
    except (CckError, MemoryError):
        raise
    except Exception as error:  # The libraries raise all kinds of errors on a damaged file.
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise CckError(
            f"{path}: cannot be read as {description} ({reason}). "
            "It may be cut short or damaged, so save or copy it again."
        ) from None
