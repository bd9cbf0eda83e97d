"""Machine code for the arithmetic of a control period, where numba is installed.

The arithmetic is written once, as plain Python, and runs as it stands without numba.

- `compilable` marks a function that compiled code may call. It takes numbers, tuples, arrays and
  records. It may not allocate, so it writes into what it is given, or into `scratch`.
- `entry` marks a function that Python may call as machine code. It takes only records, and
  returns an integer or None. All the entries of a module are compiled together.
- `bind` gives an entry its records, and is the only way into machine code. A record's arrays keep
  their shapes, so what is checked there once holds for every call.
"""

import copy
import ctypes
import hashlib
import importlib.util
import inspect
import logging
import os
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, get_type_hints

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.machine_code.cache import CompilerError, checks_bounds, object_code
from cck_ros.core.records import Record

Function = TypeVar("Function", bound=Callable[..., Any])

FAILED = -(2**31)
"""What machine code returns where Python would raise an exception."""
HOST = "host"
"""The compiler's target for code that runs in this process."""
IMPLEMENTATIONS: dict[Callable[..., Any], Callable[..., Any]] = {}
"""Each marked function, and what is compiled in its place; most often that is itself."""
_entries: list[Callable[..., Any]] = []
_logger = logging.getLogger("cck_ros")


def compilable(function: Function) -> Function:
    """Mark a function that compiled code may call."""
    IMPLEMENTATIONS[function] = function
    return function


def compiles_to(loops: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a numpy operation as compilable, by way of ``loops`` that do the same in place."""

    def mark(function: Function) -> Function:
        IMPLEMENTATIONS[function] = loops
        return function

    return mark


def entry(function: Function) -> Function:
    """Mark a compilable function of records that `bind` can run as machine code."""
    _entries.append(function)
    return compilable(function)


def scratch(shape: int | tuple[int, ...]) -> Array:
    """Return zeros that last until the caller returns. Compiled, they are on the stack.

    So never return them, make them outside any loop, and keep them to some thousands of values.
    """
    return np.zeros(shape)


def entries_of(module: ModuleType) -> list[Callable[..., Any]]:
    """Return the entries that a module defines."""
    return [each for each in _entries if each.__module__ == module.__name__]


@cache
def records_of(function: Callable[..., Any]) -> list[type[Record]]:
    """Return the class of each argument of an entry."""
    return [kind for name, kind in get_type_hints(function).items() if name != "return"]


def symbol_of(function: Callable[..., Any]) -> str:
    """Return the name of an entry in its object file."""
    return f"cck_entry_{function.__name__}"


def has_numba() -> bool:
    """Return whether numba is installed and not turned off."""
    is_off = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
    return not is_off and importlib.util.find_spec("numba") is not None


@cache
def _engine(module_name: str) -> Any:
    """Return LLVM's engine with a module's machine code in it; None if there is none to be had."""
    if not has_numba():
        return None
    try:
        from llvmlite import binding

        code = object_code(sys.modules[module_name], HOST)
    except (ImportError, OSError, CompilerError) as error:
        _logger.debug(error)
        _logger.warning(
            f"numba does not work here ({str(error).splitlines()[-1].strip()}), so {module_name} "
            "runs as Python, which is far slower. Run: pip install --upgrade numba llvmlite"
        )
        return None
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    family = binding.Target.from_triple(binding.get_process_triple())
    engine = binding.create_mcjit_compiler(
        binding.parse_assembly(""), family.create_target_machine(jit=True)
    )
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


def is_compiled(function: Callable[..., Any]) -> bool:
    """Return whether an entry runs as machine code. It is compiled now if it has not been."""
    return _engine(function.__module__) is not None


@cache
def _machine_code(function: Callable[..., Any]) -> Any:
    """Return an entry as a C function, during which other Python threads may run."""
    address = _engine(function.__module__).get_function_address(symbol_of(function))
    call: Any = ctypes.CFUNCTYPE(ctypes.c_int)(address)
    if checks_bounds():
        call.errcheck = _raise_failure
    return call


def _raise_failure(result: int, *_: Any) -> int:
    if result == FAILED:
        raise IndexError("compiled code used an index that is out of bounds")
    return result


def _run_python(function: Callable[..., Any], *records: Record) -> int:
    with np.errstate(all="ignore"):  # The guards look for what is not finite.
        return int(function(*records) or 0)


class Call:
    """An entry with its records. ``run()`` calls it, and returns its integer or else 0."""

    def __init__(self, function: Callable[..., Any], records: tuple[Record, ...]) -> None:
        self._function = function
        self._records = records
        self.run: Callable[[], int]
        if is_compiled(function):
            addresses = (ctypes.c_void_p(record.address) for record in records)
            self.run = partial(_machine_code(function), *addresses)
        else:
            self.run = partial(_run_python, function, *records)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is bound anew, since it must not write into the first one's records."""
        return Call, (self._function, self._records)


def bind(function: Callable[..., Any], *records: Record) -> Call:
    """Return the fastest form of an entry for these records, compiling it if need be.

    Raises TypeError unless they are of the classes that it takes.
    """
    kinds = [type(record) for record in records]
    if function not in _entries or kinds != records_of(function):
        raise TypeError(f"{function.__name__} is no entry that takes {kinds}")
    return Call(function, records)


# The earlier way, which goes with its last callers.
_OPTIONS = {"error_model": "numpy"}
"""A division by zero gives infinity, which the guards catch, and not an exception."""
_LOOP_OPTIONS = {**_OPTIONS, "fastmath": {"reassoc", "contract"}, "_nrt": False}
"""Such loops may sum in any order, as numpy does. They make no arrays, so count no references."""
_compiled: list[Any] = []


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
            elif inspect.isfunction(value) and value in IMPLEMENTATIONS and value not in reached:
                reached.append(value)
    files = sorted({inspect.getfile(each) for each in reached})
    sources = [*constants, *(Path(file).read_text(encoding="utf-8") for file in files)]
    return hashlib.sha256("".join(sources).encode()).hexdigest()[:16]


@cache
def _register(function: Callable[..., Any]) -> None:
    """Let compiled code call a marked function."""
    body = IMPLEMENTATIONS[function]
    options = _OPTIONS if body is function else _LOOP_OPTIONS
    _numba().extending.overload(function, jit_options=options, strict=False)(lambda *_: body)


@cache
def _compile(function: Callable[..., Any]) -> Any:
    numba = _numba()
    if numba is None:
        return function
    for each in list(IMPLEMENTATIONS):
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
