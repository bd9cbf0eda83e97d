"""Machine code from the cache, or else from the compiler.

An object file is named by a digest of every source file that it can depend on, so no change can
leave it stale. It begins with a digest of itself, so a damaged one is noticed. Loading it runs
it, so it is loaded only from a place that no other user can write.
"""

import hashlib
import inspect
import logging
import os
import re
import stat
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import metadata
from pathlib import Path
from types import ModuleType

DIGEST_BYTES = 32
_IMPORT = re.compile(r"^from ([\w.]+) import", re.MULTILINE)
_PACKAGE = Path(__file__).parents[2]
_IMPORTED = time.time()
_logger = logging.getLogger("cck_ros")


class CompilerError(Exception):
    """numba could not compile a module. The message is what it printed."""


def cache_folder() -> Path:
    """Return the folder that keeps machine code from one run to the next."""
    caches = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    return Path(os.environ.get("NUMBA_CACHE_DIR") or caches) / "cck_ros"


def checks_bounds() -> bool:
    """Return whether every index is to be checked, which is slow and meant for tests."""
    return os.environ.get("NUMBA_BOUNDSCHECK", "0") not in ("", "0")


def _source(module: ModuleType) -> str:
    """Return a module's text. Raises `CompilerError` if it changed after this program began.

    Code compiled from the newer text could misread the records that are already in memory.
    """
    path = Path(inspect.getfile(module))
    if _PACKAGE in path.parents and _IMPORTED < path.stat().st_mtime <= time.time():
        raise CompilerError(f"{path} has changed since this program began. Start it again")
    return path.read_text(encoding="utf-8")


def _sources(module: ModuleType) -> list[str]:
    """Return the text of a module, of all that it imports of its package, and of the compiler."""
    packages = {"cck_ros", module.__name__.partition(".")[0]}
    reached = [module]
    texts = []
    for each in reached:  # The list grows as imports are found.
        texts.append(_source(each))
        imported = [sys.modules.get(name) for name in _IMPORT.findall(texts[-1])]
        if not hasattr(each, "__path__"):  # A package's attributes depend on who else imports.
            imported += filter(inspect.ismodule, vars(each).values())
        for other in imported:
            if other and other.__name__.partition(".")[0] in packages and other not in reached:
                reached.append(other)
    compiler = sorted(Path(__file__).parent.glob("*.py"))
    return texts + [path.read_text(encoding="utf-8") for path in compiler]


def _fingerprint(module: ModuleType, target: str) -> str:
    """Return a digest of everything that a module's machine code depends on."""
    from llvmlite import binding

    processor = binding.get_host_cpu_name() + binding.get_host_cpu_features().flatten()
    tools = [metadata.version("numba"), metadata.version("llvmlite")]
    parts = [target, processor, str(checks_bounds()), *tools, *_sources(module)]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:24]


def _is_private(status: os.stat_result) -> bool:
    """Return whether only this user, or root, can write a file or a folder."""
    if not hasattr(os, "geteuid"):
        return True  # Windows keeps a user's folders private by other means.
    is_shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return status.st_uid in (0, os.geteuid()) and not is_shared


def _read(path: Path) -> bytes | None:
    """Return the object in a file of the cache; None if it is absent or cannot be trusted."""
    try:
        with path.open("rb") as file:
            is_private = _is_private(os.fstat(file.fileno())) and _is_private(path.parent.stat())
            content = file.read()
    except OSError:
        return None
    digest, code = content[:DIGEST_BYTES], content[DIGEST_BYTES:]
    if not is_private:
        _logger.warning(f"{path}: another user can write it, so it is not loaded.")
    elif hashlib.sha256(code).digest() != digest:
        _logger.warning(f"{path}: is damaged, so it is compiled anew.")
    else:
        return code
    return None


def _write(path: Path, code: bytes) -> None:
    """Keep an object for the next start, or warn that it cannot be kept."""
    unfinished = path.with_suffix(f".{os.getpid()}")
    try:
        if not _is_private(path.parent.stat()):
            raise PermissionError(0, "another user can write there")
        unfinished.touch(mode=0o600)
        unfinished.write_bytes(hashlib.sha256(code).digest() + code)
        unfinished.replace(path)
    except OSError as error:
        with suppress(OSError):
            unfinished.unlink()
        _logger.warning(
            f"{path.parent}: cannot keep the compiled code ({error.strerror}), so every start "
            "compiles it anew. Set NUMBA_CACHE_DIR to a folder of your own that has room."
        )


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Hold a file lock, where the system has them, so that only one process compiles an object."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            import fcntl

            if _is_private(path.parent.stat()):
                fcntl.flock(stack.enter_context(path.with_suffix(".lock").open("a")), fcntl.LOCK_EX)
        yield


def _compile(module: ModuleType, target: str) -> bytes:
    """Run the compiler in a process that imports as this one does."""
    _logger.warning(f"compiling {module.__name__}. That takes up to a minute, and is done once.")
    command = [sys.executable, "-m", "cck_ros.core.machine_code.compiler", module.__name__, target]
    search_path = os.pathsep.join([str(Path(__file__).parents[3]), *filter(None, sys.path)])
    environment = os.environ | {"PYTHONPATH": search_path, "NUMBA_DISABLE_JIT": "0"}
    try:
        done = subprocess.run(command, capture_output=True, env=environment, check=False)
    except OSError as error:
        raise CompilerError(str(error)) from None
    if done.returncode:
        raise CompilerError(done.stderr.decode(errors="replace").strip() or "it was stopped")
    return done.stdout


def object_code(module: ModuleType, target: str) -> bytes:
    """Return the object file of a module's entries. Raises `CompilerError` if there is none."""
    path = cache_folder() / f"{module.__name__}-{_fingerprint(module, target)}.o"
    with _locked(path):
        code = _read(path)
        if code is None:
            code = _compile(module, target)
            _write(path, code)
    return code
