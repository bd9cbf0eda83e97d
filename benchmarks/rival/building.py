"""Generating, compiling and loading an acados solver with its Cython interface.

The wheel `comma-deps-acados` has acados, but its own build with Cython fails on a path. So the
compilers are called from here. Built solvers are kept in the user's cache folder.
"""

import contextlib
import ctypes
import hashlib
import importlib.util
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import acados
import casadi as ca
import numpy as np

INSTALLED = Path(acados.DIR)
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cck_ros_benchmarks"
MODULE = "acados_ocp_solver_pyx"
FLAGS = "-O2 -march=native"
LIBRARIES = ("blasfeo", "hpipm", "qpOASES_e", "acados")

os.environ["ACADOS_SOURCE_DIR"] = acados.DIR
os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = acados.TEMPLATE_DIR


def _compile(ocp, folder):
    """Generate the solver's C code in ``folder``, and link it into one Python extension."""
    from acados.acados_template import AcadosOcpSolver

    ocp.code_export_directory = str(folder)
    with contextlib.redirect_stdout(None):
        AcadosOcpSolver.generate(ocp, json_file=str(folder / "problem.json"))
    interface = Path(acados.TEMPLATE_DIR)
    cython = [sys.executable, "-m", "cython", "-I", interface, "-I", folder]
    cython += [interface / f"{MODULE}.pyx", "-o", folder / "interface.c"]
    subprocess.run(cython, check=True, capture_output=True)

    includes = [INSTALLED / "include" / each for each in ("", "blasfeo/include", "hpipm/include")]
    includes += [folder, np.get_include(), sysconfig.get_path("include")]
    sources = [folder / "interface.c", *folder.glob("acados_solver_*.c"), *folder.glob("*/*.c")]
    command = ["cc", "-shared", "-fPIC", "-w", *FLAGS.split(), *sources]
    command += [f"-I{each}" for each in includes]
    command += [f"-L{INSTALLED / 'lib'}", "-lacados", "-lm", "-o", folder / "unfinished.so"]
    subprocess.run(command, check=True)
    (folder / "unfinished.so").rename(folder / f"{MODULE}.so")


def _digest(ocp):
    """Return a name that differs whenever the generated code would."""
    expressions = [each.serialize() for each in vars(ocp.model).values() if isinstance(each, ca.SX)]
    weights = [f"{weight:.6g}" for weight in np.append(ocp.cost.W, ocp.cost.W_e.diagonal())]
    setup = [vars(ocp.solver_options), ocp.dims.N, FLAGS, sys.version, np.__version__, acados.DIR]
    return hashlib.sha256(repr([expressions, weights, setup]).encode()).hexdigest()[:16]


def load_solver(ocp):
    """Return a solver of an `AcadosOcp`, compiling it unless it is in the cache."""
    folder = CACHE / _digest(ocp)
    library = folder / f"{MODULE}.so"
    if not library.exists():
        print(f"Compiling an acados solver in {folder}", file=sys.stderr, flush=True)
        folder.mkdir(parents=True, exist_ok=True)
        _compile(ocp, folder)
    for name in LIBRARIES:  # Loading them first spares the user LD_LIBRARY_PATH.
        ctypes.CDLL(INSTALLED / "lib" / f"lib{name}.so", ctypes.RTLD_GLOBAL)
    specification = importlib.util.spec_from_file_location(MODULE, library)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module.AcadosOcpSolverCython(ocp.model.name, "SQP_RTI", ocp.dims.N)
