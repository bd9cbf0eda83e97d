"""Reading text in any common encoding, writing files atomically, and finding the shipped ones."""

import codecs
import itertools
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from cck_ros.core.errors import CckError

MAX_YAML_BYTES = 2**20
SIGNATURE_BYTES = 2**14
"""How much of a file is read to tell its kind."""
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int, first: int = -1) -> bytes:
    """The content of a file of at most ``limit`` bytes, or only its ``first`` bytes."""
    try:
        size = path.stat().st_size
        if size > limit:
            raise CckError(
                f"{path}: {size / 2**20:.1f} MiB is over the limit of {limit / 2**20:.0f} MiB "
                "for such a file. Check the path, or split the file."
            )
        with path.open("rb") as file:
            return file.read(min(first, limit) if first >= 0 else limit)
    except OSError as error:
        raise CckError(f"{path}: cannot read it: {error.strerror}. Check the path.") from None


def detect_encoding(head: bytes) -> str:
    """The encoding of a text that starts with ``head``.

    Legacy code pages cannot be told apart, and are read as Windows-1252. Numbers are the same in
    all of them, and a name that decodes wrongly fails to match, which is reported.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(content: bytes) -> str:
    """Decode a text file, cleaned of byte-order marks, no-break spaces and end-of-file marks."""
    text = content.decode(detect_encoding(content), errors="replace")
    return text.replace("\N{NO-BREAK SPACE}", " ").lstrip("\ufeff").rstrip("\x1a\0")


class TextLoader(yaml.BaseLoader):
    """Leaves every scalar as text, for its setting to convert, and refuses a repeated key."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"{key.value} is given twice; keep one"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def parse_yaml(text: str, source: str, loader: type[TextLoader] = TextLoader) -> Any:
    """YAML as dicts, lists and strings. No tag is acted on, so no code runs."""
    try:
        return yaml.load(text, loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
        raise CckError(f"{source}{line}: not valid YAML: {error.problem}.{hint}") from None
    except (yaml.YAMLError, RecursionError):
        raise CckError(f"{source}: not a YAML text. Check the path.") from None


def read_yaml(path: Path, loader: type[TextLoader] = TextLoader) -> dict[str, Any]:
    """The mapping in a YAML file; empty if the file holds only comments."""
    text = decode(read_bytes(path, MAX_YAML_BYTES))
    if not text.strip():
        raise CckError(f"{path}: is empty. Save it again, or leave it out to use the defaults.")
    document = parse_yaml(text, str(path), loader) or {}
    if not isinstance(document, dict):
        raise CckError(f"{path}: expected lines of `key: value`. See config/arm.yaml for the form.")
    return document


@dataclass(frozen=True)
class FileKind:
    """A kind of file that a command writes, and so the only kind that it may replace."""

    name: str
    """What it is called in a message, as in ``a model``."""
    signature: bytes
    """A regular expression that matches the first bytes of every such file."""

    def describes(self, path: Path) -> bool:
        """Whether the file at ``path`` is of this kind."""
        with path.open("rb") as file:
            head = file.read(SIGNATURE_BYTES)
        return re.match(self.signature, head, re.DOTALL) is not None


MODEL = FileKind("a model", rb"PK\x03\x04.{26}metadata\.npy")
"""A zip archive whose first entry is the model's metadata."""
ARM_FILE = FileKind("an arm file", rb"(?=.*\b(joints|urdf):)(?=.*\b(torque_limit|gear_ratio):)")
PICTURE = FileKind("a picture", rb"\x89PNG|%PDF|\xff\xd8\xff|GIF8|(<\?xml.*)?<svg")


def check_writable(path: Path, kind: FileKind) -> None:
    """Raise `CckError` unless a file of ``kind`` may be written at ``path``.

    An existing file must be empty or of that kind, so that a mistyped command cannot overwrite a
    recording.
    """
    if path.is_dir():
        raise CckError(f"{path}: is a folder. Give a file name.")
    if not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
        raise CckError(f"{path}: cannot write in {path.parent}. Create it, or choose another.")
    if not path.exists():
        return
    readable = path.is_file() and os.access(path, os.R_OK)
    if not readable or (path.stat().st_size > 0 and not kind.describes(path)):
        raise CckError(
            f"{path}: exists and is not {kind.name}, so it is left as it is. "
            "Choose another name, or delete it first."
        )


@contextmanager
def replacing(path: Path, kind: FileKind) -> Iterator[Path]:
    """Yield a scratch path that takes the place of ``path`` only if the block succeeds."""
    check_writable(path, kind)
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield scratch
        with scratch.open("rb") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        raise CckError(f"{path}: cannot write it: {error.strerror}.") from None
    finally:
        scratch.unlink(missing_ok=True)


def keep_copy(path: Path) -> Path:
    """Copy a file that is about to be replaced to ``NAME.earlier-1.EXT``, or the next number."""
    names = (f"{path.stem}.earlier-{number}{path.suffix}" for number in itertools.count(1))
    copy = next(path.with_name(name) for name in names if not os.path.lexists(path.with_name(name)))
    shutil.copy2(path, copy)
    return copy


def shipped_config(name: str) -> Path:
    """A file of config/, in a checkout or under the prefix that pip or colcon installed to."""
    package = Path(__file__).resolve().parents[1]
    folders = [package.parent, *(prefix / "share" / "cck_ros" for prefix in package.parents)]
    for folder in folders:
        if (folder / "package.xml").is_file() and (folder / "config" / name).is_file():
            return folder / "config" / name
    raise CckError(f"config/{name} is not installed beside {package}. Reinstall cck_ros.")
