"""Links the period's machine code, which `Controller` also runs, with the C interface."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.control.config import Config
from cck_ros.control.controller import Controller
from cck_ros.control.export.sources import sources
from cck_ros.control.node_settings import ControllerSettings
from cck_ros.core.compiled import HOST, has_numba
from cck_ros.core.errors import CckError
from cck_ros.core.machine_code.cache import CompilerError, object_code
from cck_ros.core.reports import results_folder
from cck_ros.realtime import step
from cck_ros.realtime.standalone import commands

LIBRARY = "libcck_arm.so"
PRODUCTS = (LIBRARY, "cck_arm.h", "example.c")
USUAL_POINTS = 2000
MOST_POINTS = 100_000
_V2 = ["ssse3", "sse4.1", "sse4.2", "popcnt"]
_V3 = [*_V2, "avx", "avx2", "fma", "bmi", "bmi2"]
_V4 = [*_V3, "avx512f", "avx512vl", "avx512dq", "avx512bw", "avx512cd"]
_IS_X86 = platform.machine() == "x86_64"
PROCESSORS: dict[str, list[str]] = (
    {"x86-64": [], "x86-64-v2": _V2, "x86-64-v3": _V3, "x86-64-v4": _V4}
    if _IS_X86
    else {"generic": []}
)
"""The portable targets, each with the CPU features that ``cck_create`` checks for."""
_PUBLIC_SYMBOLS = "{ local: cck_entry_*; };"
"""A linker script that hides the entries, so that a program can load two arms' libraries."""


def _features(processor: str) -> list[str]:
    if processor != HOST:
        return PROCESSORS[processor]
    from llvmlite import binding

    present = binding.get_host_cpu_features()
    return [name for name in _V4 if _IS_X86 and present.get(name)]


def c_compiler() -> list[str]:
    """Return the command of the C compiler. Raises `CckError` if there is none."""
    try:
        command = shlex.split(os.environ.get("CC", "")) or ["cc"]
    except ValueError:
        command = [os.environ["CC"]]
    if not shutil.which(command[0]):
        raise CckError(
            f"{command[0]}: there is no such C compiler. Install one, as with `sudo apt install "
            "gcc`, or name it in CC."
        )
    return command


def _check(model: KoopmanModel, config: Config, processor: str, max_points: int) -> None:
    """Raise `CckError` for what cannot be exported, before anything is compiled."""
    if not model.relifts:
        raise CckError(
            f"model: one of {model.observables.kind} observables, fitted by {model.method}, runs "
            "under the paper's law, which needs Python. Export a model of `cck fit`'s defaults."
        )
    if (scale := config.get(ControllerSettings).speed_scale) != 1:
        raise CckError(f"speed_scale: {scale:g} cannot be exported. Slow the trajectories instead.")
    if processor != HOST and processor not in PROCESSORS:
        raise CckError(f"processor: {processor} is none of {', '.join([HOST, *PROCESSORS])}.")
    if not 1 <= max_points <= MOST_POINTS:
        raise CckError(f"max_points: {max_points} is not from 1 to {MOST_POINTS}.")
    if sys.platform != "linux":
        raise CckError(f"the library is for Linux, and this is {sys.platform}. Export it there.")
    if not has_numba():
        raise CckError("numba compiles the library, and is not in use. Run: pip install numba")


def _link(compiler: list[str], folder: Path, processor: str) -> None:
    """Build the library in a folder that has its C files."""
    try:
        (folder / "step.o").write_bytes(object_code(step, processor))
        (folder / "commands.o").write_bytes(object_code(commands, processor))
    except CompilerError as error:
        raise CckError(
            f"numba failed: {str(error).splitlines()[-1].strip()}. "
            "Run: pip install --upgrade numba llvmlite"
        ) from None
    (folder / "symbols.map").write_text(_PUBLIC_SYMBOLS, encoding="utf-8")
    # With `now`, no symbol is looked up in a step. With `symbolic`, calls stay in this library.
    linking = f"-Wl,-soname,{LIBRARY},--version-script,symbols.map,--no-undefined,-z,now,-Bsymbolic"
    options = ["-std=c99", "-O2", "-fPIC", "-shared", linking, "-o", LIBRARY]
    command = [*compiler, *options, "cck_arm.c", "step.o", "commands.o", "-lm"]
    done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    if done.returncode or not (folder / LIBRARY).exists():
        said = " ".join(done.stderr.decode(errors="replace").split())[:300] or "nothing"
        raise CckError(f"{compiler[0]}: could not build the library, and said: {said}")


def export(
    model: KoopmanModel,
    config: Config,
    folder: Path,
    processor: str = HOST,
    max_points: int = USUAL_POINTS,
) -> Controller:
    """Write `PRODUCTS` in a folder, and return the controller that they are a copy of.

    If it raises `CckError`, it has written nothing.
    """
    _check(model, config, processor, max_points)
    compiler = c_compiler()
    if folder.exists() and not folder.is_dir():
        raise CckError(f"{folder}: is a file. Give a folder.")
    controller = Controller(model, config)
    if controller.period.target.compliance.enabled:
        raise CckError("the library has no compliance. Unset tool_stiffness and joint_stiffness.")
    with TemporaryDirectory() as temporary:
        work = Path(temporary)
        for name, text in sources(controller, max_points, _features(processor)).items():
            (work / name).write_text(text, encoding="utf-8")
        _link(compiler, work, processor)
        with results_folder(folder) as results:
            for name in PRODUCTS:
                shutil.copy(work / name, results)
    return controller
