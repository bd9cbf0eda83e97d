"""Machine code for the arithmetic of a control period, where numba is installed.

The arithmetic is written once, as plain Python, and runs as it stands without numba.

- `compilable` marks a function that compiled code may call. It takes numbers, tuples, arrays and
  records. It may not allocate, so it writes into what it is given, or into `scratch`.
- `entry` marks a function that Python may call as machine code. It takes only records, and
  returns an integer or None. All the entries of a module are compiled together.
- `bind` gives an entry its records, and is the only way into machine code. A record's arrays keep
  their shapes, so what is checked there once holds for every call.
"""

import ctypes
import importlib.util
import logging
import os
import sys
from collections.abc import Callable
from functools import cache, partial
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
LANES = 8
"""So many floats go through the processor's vector unit at once."""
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


def add_tile(target: Array, left: Array, right: Array, row: int, column: int, rows: int) -> None:
    """Add one tile of ``left @ right`` to ``target``: so many ``rows``, and up to `LANES` columns.

    Compiled, the tile stays in vector registers. ``rows`` must be a constant, and the entries of a
    row of ``target`` or of ``right`` must lie side by side in memory.
    """
    lanes = slice(column, column + LANES)
    target[row : row + rows, lanes] += left[row : row + rows] @ right[:, lanes]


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
