"""The files of a ROS 1 or ROS 2 bag, and the messages in them, through the rosbags library.

Each storage file is read by itself, with the standard definitions of the few types that matter. A
bag therefore needs no metadata.yaml, and what its other topics hold cannot spoil it.
"""

import contextlib
import importlib
import re
import struct
from collections.abc import Collection, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cck_ros.core.errors import CckError, import_extra
from cck_ros.core.files import read_yaml
from cck_ros.logs.signals import check_rows

MAX_UNPACKED_BYTES = 32 * 2**30
_ZSTD = b"\x28\xb5\x2f\xfd"
_SUFFIXES = {b"#ROSBAG": ".bag", b"SQLite format 3": ".db3", b"\x89MCAP": ".mcap", _ZSTD: ".zstd"}
"""Each kind of storage, by its first bytes."""
_REPAIRS = {".bag": "rosbag reindex", ".db3": "sqlite3 FILE .recover", ".mcap": "mcap recover"}


def _storage_kind(path: Path) -> str:
    """The usual suffix of a file's kind of storage; empty if it is none."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        head = file.read(16)
        return next((kind for magic, kind in _SUFFIXES.items() if head.startswith(magic)), "")
    return ""


def is_bag(path: Path) -> bool:
    """Whether a path is meant as a bag's folder, or as one of its files."""
    if path.is_dir() or path.name == "metadata.yaml" or path.suffix in _SUFFIXES.values():
        return True
    return path.is_file() and bool(_storage_kind(path))


def _in_natural_order(path: Path) -> list[str]:
    """A key that puts ``run_2`` before ``run_10``."""
    return [part.zfill(20) for part in re.split(r"(\d+)", path.name)]


def _files_in(folder: Path) -> list[Path]:
    """The files that a folder's metadata lists, or without that all that look like storage."""
    with contextlib.suppress(CckError, LookupError, TypeError):
        metadata = read_yaml(folder / "metadata.yaml")["rosbag2_bagfile_information"]
        if listed := [folder / Path(name).name for name in metadata["relative_file_paths"]]:
            return listed
    files = [path for path in folder.iterdir() if path.suffix in _SUFFIXES.values()]
    # Playing a compressed bag leaves an unpacked copy of each file beside it.
    unique = [path for path in files if path.with_suffix("") not in files]
    return sorted(unique, key=_in_natural_order)


def storage_files(path: Path) -> list[Path]:
    """The files of the bag at a path, in the order of their recording."""
    bag = path.parent if path.name == "metadata.yaml" else path
    files = _files_in(bag) if bag.is_dir() else [bag]
    if not files or not bag.exists():
        raise CckError(
            f"{path}: no bag is there. Give its folder, or its .db3, .mcap or .bag file."
        )
    for file in files:
        if not file.is_file():
            raise CckError(f"{path}: its file {file.name} is missing. Copy it, or give the others.")
    return files


def _zstd() -> Any:
    """The zstd module that came with rosbags, which has used three over its versions."""
    for name in ("compression.zstd", "backports.zstd"):
        with contextlib.suppress(ImportError):
            return importlib.import_module(name)
    return import_extra("zstandard", "zstandard", "Reading a compressed bag")


def _unpack(path: Path, target: Path) -> None:
    with _zstd().open(path, "rb") as packed, target.open("wb") as unpacked:
        while block := packed.read(2**20):
            unpacked.write(block)
            if unpacked.tell() > MAX_UNPACKED_BYTES:
                raise CckError(
                    f"{path}: unpacks to over {MAX_UNPACKED_BYTES // 2**30} GiB. "
                    "Keep only the arm's topics, with `ros2 bag convert`."
                )


def _check_mcap_profile(path: Path, content: Path) -> None:
    """MCAP is a container for any kind of message, and its header says which."""
    with content.open("rb") as file:
        head = file.read(256)
    (length,) = struct.unpack_from("<I", head, 17)  # After the magic and the record's own head.
    profile = head[21 : 21 + length].decode(errors="replace")
    if profile != "ros2":
        raise CckError(
            f"{path}: is an MCAP file that is not from ROS 2: its profile is {profile!r}. "
            "Export its signals as CSV with the program that wrote it, or with PlotJuggler."
        )


class BagReader:
    """Reads the messages of some types, and notes the type of every topic that it meets."""

    def __init__(self, types: Collection[str]) -> None:
        self._types = types
        self._typesys = import_extra("rosbags.typesys", "rosbags", "Reading a bag")
        self.topics: dict[str, str] = {}
        self.storage = ""
        """The kind of storage last read, as its usual suffix."""

    def messages(self, path: Path) -> Iterator[tuple[str, int, Any]]:
        """Each message of a storage file, with its topic and when it was recorded, in ns."""
        self.storage = ""
        try:
            with TemporaryDirectory() as scratch:
                yield from self._messages(path, self._readable(path, Path(scratch)))
        except (CckError, MemoryError):
            raise
        except Exception as error:  # Its storage plugins each fail in their own way.
            repair = _REPAIRS.get(self.storage)
            fix = f"If it was cut short, try `{repair}`." if repair else "Copy it again."
            cause = " ".join(str(error).split()).rstrip(".")
            raise CckError(f"{path}: cannot read the bag: {cause}. {fix}") from None

    def _readable(self, path: Path, scratch: Path) -> Path:
        """The file unpacked, and under the suffix by which rosbags knows its kind."""
        content = path.resolve()
        if _storage_kind(content) == ".zstd":
            content = scratch / "unpacked"
            _unpack(path, content)
        self.storage = _storage_kind(content)
        if self.storage not in _REPAIRS:
            raise ValueError("it is neither sqlite3, MCAP nor a ROS 1 bag")
        if self.storage == ".mcap":
            _check_mcap_profile(path, content)
        link = scratch / f"bag{self.storage}"
        link.symlink_to(content)
        return link

    def _messages(self, path: Path, readable: Path) -> Iterator[tuple[str, int, Any]]:
        stores = self._typesys.Stores
        if self.storage == ".bag":
            library = importlib.import_module("rosbags.rosbag1")
            deserialize = self._typesys.get_typestore(stores.ROS1_NOETIC).deserialize_ros1
        else:
            library = importlib.import_module("rosbags.rosbag2")
            deserialize = self._typesys.get_typestore(stores.ROS2_HUMBLE).deserialize_cdr
        zstd = None if self.storage == ".bag" else _zstd()
        with library.Reader(readable) as reader:
            self.topics |= {each.topic: each.msgtype for each in reader.connections}
            wanted = [each for each in reader.connections if each.msgtype in self._types]
            if not wanted:
                return  # rosbags would take no connections to mean all.
            check_rows(path, max(each.msgcount for each in wanted))
            for connection, recorded, raw in reader.messages(wanted):
                if zstd and raw[:4] == _ZSTD:  # The bag was compressed message by message.
                    raw = zstd.decompress(raw)
                yield connection.topic, recorded, deserialize(raw, connection.msgtype)
