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
"""The number of floats in one SIMD vector."""
IMPLEMENTATIONS: dict[Callable[..., Any], Callable[..., Any]] = {}
"""Maps each marked function to the body that is compiled for it, which is usually itself."""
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
    """Return an array of zeros for temporary values. Compiled, it is on the caller's stack.

    So never return it, make it outside any loop, and keep it to a few thousand values.
    """
    return np.zeros(shape)


def has_contiguous_rows(matrix: Array) -> bool:
    """Return whether the entries of each row of a matrix are adjacent in memory.

    Compiled, it is a constant for a C-contiguous array, so the test costs nothing.
    """
    return matrix.strides[1] == matrix.itemsize


def add_tile(target: Array, left: Array, right: Array, row: int, column: int, rows: int) -> None:
    """Add one tile of ``left @ right`` to ``target``, with shapes (m, k), (k, n) and (m, n).

    The tile starts at (``row``, ``column``), and has ``rows`` rows and up to `LANES` columns.
    Compiled, it stays in vector registers, so ``rows`` must be a constant, and ``target`` and
    ``right`` must pass `has_contiguous_rows`. Use it through `linear_algebra`, which checks that.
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
    """Return LLVM's engine with a module's machine code loaded; None if numba is off or fails."""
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
    """Return an entry as a ctypes function, which releases the GIL while it runs."""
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
        """Bind a copy to the copied records, so that it cannot write into the original's."""
        return Call, (self._function, self._records)


def bind(function: Callable[..., Any], *records: Record) -> Call:
    """Bind an entry to its records: as machine code if numba works, and otherwise as Python.

    The first call may compile. Raises TypeError unless the records have the entry's argument types.
    """
    kinds = [type(record) for record in records]
    if function not in _entries or kinds != records_of(function):
        raise TypeError(f"{function.__name__} is no entry that takes {kinds}")
    return Call(function, records)
