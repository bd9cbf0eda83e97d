"""Machine code for the arithmetic of a control step, where numba is installed.

The arithmetic is written once, as plain functions of arrays that are marked `compilable`. They
stay ordinary Python. `compiled` hands one to numba, or gives it back unchanged without numba.
"""

import copy
import hashlib
import inspect
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy"}
"""A division by zero gives infinity, which the guards catch, and not an exception."""
_LOOP_OPTIONS = {**_OPTIONS, "fastmath": {"reassoc", "contract"}, "_nrt": False}
"""Such loops may sum in any order, as numpy does. They make no arrays, so count no references."""
_compilable: dict[Callable[..., Any], Callable[..., Any]] = {}
"""Each marked function, and what is compiled in its place; most often that is itself."""
_compiled: list[Any] = []


def compilable(function: Function) -> Function:
    """Mark a function that numba can compile, so that other such functions may call it."""
    _compilable[function] = function
    return function


def compiles_to(loops: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a numpy operation as compilable, by way of ``loops`` that do the same in place."""

    def mark(function: Function) -> Function:
        _compilable[function] = loops
        return function

    return mark


@cache
def _numba() -> Any:
    """The numba module, or None if it is absent, broken or turned off."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return None
    try:
        import numba.extending
    except (ImportError, OSError, SystemError):
        return None
    return numba


def _cache_root() -> Path:
    """The folder that keeps machine code from one run to the next."""
    caches = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    return Path(os.environ.get("NUMBA_CACHE_DIR") or caches) / "cck_ros"


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _fingerprint(function: Callable[..., Any]) -> str:
    """A digest of the files and constants that a function's machine code depends on.

    numba watches only the function's own file. After an upgrade that changed a function that it
    calls, it would go on running the old arithmetic.
    """
    reached = [function]
    constants = []
    for caller in reached:  # The list grows as callees are found.
        for name in caller.__code__.co_names:
            value = caller.__globals__.get(name)
            if isinstance(value, int | float | tuple):
                constants.append(repr(value))
            elif inspect.isfunction(value) and value in _compilable and value not in reached:
                reached.append(value)
    files = sorted({inspect.getfile(each) for each in reached})
    sources = [*constants, *(Path(file).read_text(encoding="utf-8") for file in files)]
    return hashlib.sha256("".join(sources).encode()).hexdigest()[:16]


@cache
def _register(function: Callable[..., Any]) -> None:
    """Let compiled code call a marked function."""
    body = _compilable[function]
    options = _OPTIONS if body is function else _LOOP_OPTIONS
    _numba().extending.overload(function, jit_options=options, strict=False)(lambda *_: body)


@cache
def _compile(function: Callable[..., Any]) -> Any:
    numba = _numba()
    if numba is None:
        return function
    for each in list(_compilable):
        _register(each)
    folder = _cache_root() / _fingerprint(function)
    usual_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        _compiled.append(numba.njit(cache=_can_write(folder), **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual_folder
    return _compiled[-1]


def compiled(function: Function) -> Function:
    """The fastest form of a `compilable` function.

    It is compiled, or read from the cache, when it is first called with new types of argument.
    """
    return _compile(function)


def _entry_point(function: Any, arguments: tuple[Any, ...]) -> Any:
    """The machine code of a compiled function for arguments of exactly these types."""
    return function.compile(tuple(_numba().typeof(each) for each in arguments))


def rehearsed(function: Function, *arguments: Any) -> Function:
    """The compiled function for arguments like these, called once on copies so that it is ready.

    Looking up the types of the arguments would take a third of a control step, so that is done
    here and never again. Each later array must have the dimensions, type and layout of its
    example, which `cck_ros.core.arrays.plain` sees to where an array comes from outside.

    Such functions write into an array that they are given, since handing back a new one is slow.
    """
    ready = compiled(function)
    if ready is not function:
        ready = _entry_point(ready, arguments)
    with np.errstate(all="ignore"):
        ready(*copy.deepcopy(arguments))
    return ready


def compilations() -> int:
    """How many times machine code has been made or read; this must not grow while an arm moves."""
    return sum(len(function.signatures) for function in _compiled)


def slowdown() -> str:
    """What is slower than it could be here, and the mend; empty if nothing is."""
    if _numba() is None:
        return (
            "numba is not in use, so each control step takes 10 to 50 times as long. "
            "Run: pip install numba"
        )
    if not _can_write(_cache_root()):
        return (
            f"{_cache_root()} cannot be written, so every start compiles the control step anew. "
            "Set NUMBA_CACHE_DIR to a folder that can."
        )
    return ""
