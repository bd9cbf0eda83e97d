"""control_msgs for machines that use the PyPI wheels of ROS, which do not include it.

ROS's own generators build the four interfaces that the controller uses, with the fields that every
distribution has. The build takes about a minute, once, and is kept in the user's cache folder.
Run as a script, this fails where the action's tests would skip.
"""

import ctypes
import fcntl
import hashlib
import importlib
import importlib.metadata
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

POINT = "trajectory_msgs/JointTrajectoryPoint"
BOUNDS = ["float64 position", "float64 velocity", "float64 acceleration"]
HEADED = ["std_msgs/Header header", "string[] joint_names"]
CODES = ["SUCCESSFUL", "INVALID_GOAL", "INVALID_JOINTS", "OLD_HEADER_TIMESTAMP"]
CODES += ["PATH_TOLERANCE_VIOLATED", "GOAL_TOLERANCE_VIOLATED"]
INTERFACES = {
    "msg/JointTolerance.msg": ["string name", *BOUNDS],
    "msg/JointComponentTolerance.msg": ["string joint_name", "uint16 component", *BOUNDS],
    "msg/JointTrajectoryControllerState.msg": [
        *HEADED,
        *(f"{POINT} {name}" for name in ("reference", "feedback", "error", "output")),
    ],
    "action/FollowJointTrajectory.action": [
        "trajectory_msgs/JointTrajectory trajectory",
        "trajectory_msgs/MultiDOFJointTrajectory multi_dof_trajectory",
        "JointTolerance[] path_tolerance",
        "JointComponentTolerance[] component_path_tolerance",
        "JointTolerance[] goal_tolerance",
        "JointComponentTolerance[] component_goal_tolerance",
        "builtin_interfaces/Duration goal_time_tolerance",
        "---",
        "int32 error_code",
        *(f"int32 {name} = {-number}" for number, name in enumerate(CODES)),
        "string error_string",
        "---",
        *HEADED,
        *(f"{POINT} {name}" for name in ("desired", "actual", "error")),
    ],
}
USES = ["builtin_interfaces", "std_msgs", "trajectory_msgs", "action_msgs"]
PROJECT = {
    "CMakeLists.txt": [
        "cmake_minimum_required(VERSION 3.16)",
        "project(control_msgs)",
        *(f"find_package({name} REQUIRED)" for name in ("ament_cmake", *USES)),
        "find_package(rosidl_default_generators REQUIRED)",
        f"rosidl_generate_interfaces(control_msgs {' '.join(INTERFACES)}",
        f"  DEPENDENCIES {' '.join(USES)})",
        "ament_package()",
    ],
    "package.xml": [
        '<package format="3"><name>control_msgs</name><version>0.0.0</version>',
        "<description>For tests</description><license>Apache-2.0</license>",
        '<maintainer email="nobody@example.org">cck_ros</maintainer>',
        "<member_of_group>rosidl_interface_packages</member_of_group></package>",
    ],
}


class Unavailable(Exception):
    """control_msgs is not installed, and cannot be built here."""


def provide():
    """Make control_msgs importable here, and in the processes that are started from now on."""
    if importlib.util.find_spec("control_msgs"):
        return
    install = _built()
    packages = next(install.glob("**/*-packages/control_msgs")).parent
    for variable, folder in (("PYTHONPATH", packages), ("LD_LIBRARY_PATH", install / "lib")):
        os.environ[variable] = os.pathsep.join(filter(None, [os.getenv(variable), str(folder)]))
    sys.path.append(str(packages))
    importlib.invalidate_caches()
    # The loader read its search path when this process began, but it finds what is already loaded.
    for library in (install / "lib").glob("*.so"):
        if "generator_py" not in library.name:
            ctypes.CDLL(str(library))


def _built():
    """The folder in which the package is installed, once it has been built."""
    versions = sorted(
        f"{each.name} {each.version}"
        for each in importlib.metadata.distributions()
        if each.name.startswith("ros-") or each.name == "numpy"
    )
    if not any("rosidl-default-generators" in each.replace("_", "-") for each in versions):
        raise Unavailable("control_msgs is absent; the `interfaces` extra lets the tests build it")
    if not (shutil.which("cmake") and shutil.which("c++")):
        raise Unavailable("control_msgs is absent, and building it needs cmake and a C++ compiler")
    key = hashlib.sha256(repr([INTERFACES, PROJECT, versions, sys.version]).encode()).hexdigest()
    caches = Path(os.getenv("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = caches / "cck_ros" / f"control_msgs-{key[:12]}"
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "complete").exists():
            _build(folder)
            (folder / "complete").touch()
    return folder / "install"


def _build(folder):
    for name, lines in {**INTERFACES, **PROJECT}.items():
        path = folder / "source" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines) + "\n")
    shutil.rmtree(folder / "build", ignore_errors=True)
    environment = {
        **os.environ,
        "AMENT_PREFIX_PATH": sys.prefix,
        "CMAKE_PREFIX_PATH": sys.prefix,
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]),
    }
    options = [
        f"-DCMAKE_INSTALL_PREFIX={folder / 'install'}",
        "-DCMAKE_INSTALL_RPATH=$ORIGIN;$ORIGIN/../../..",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DBUILD_TESTING=OFF",
    ]
    with (folder / "log").open("w") as log:
        run = {"cwd": folder, "env": environment, "stdout": log, "stderr": log, "check": False}
        # This step ends by complaining of an include path that the wheels lack and nothing needs.
        subprocess.run(["cmake", "-S", "source", "-B", "build", *options], **run)
        building = subprocess.run(
            ["cmake", "--build", "build", "--target", "install", "-j2"], **run
        )
    if building.returncode:
        raise RuntimeError(f"control_msgs failed to build; see {folder / 'log'}")
    shutil.rmtree(folder / "build")


if __name__ == "__main__":
    provide()
