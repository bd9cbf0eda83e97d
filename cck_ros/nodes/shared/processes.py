"""Nodes as processes: who started them, how they are scheduled, and starting them as children."""

import ctypes
import json
import os
import secrets
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cck_ros.control.node_settings import ProcessSettings

LAUNCHER_VARIABLE = "CCK_LAUNCHER_PID"
"""The launch files put their process id here, since the launcher may end before a node starts."""
_SET_PARENT_DEATH_SIGNAL = 1


def _is_ros2(process: int) -> bool:
    """Whether a process is ``ros2 launch`` or ``ros2 run``."""
    try:
        words = Path(f"/proc/{process}/cmdline").read_bytes().split(b"\0")
    except OSError:
        return False
    return any(word.rpartition(b"/")[2] == b"ros2" for word in words[:2])


class Launcher:
    """The ``ros2`` command that started this process, if one did.

    On SIGTERM, as from a service manager, it ends at once and leaves its nodes running.
    """

    def __init__(self) -> None:
        parent = os.getppid()
        named = os.environ.get(LAUNCHER_VARIABLE, "")
        self._process = int(named) if named.isdecimal() else parent if _is_ros2(parent) else None
        self._is_parent = self._process == parent

    def is_gone(self) -> bool:
        """Whether there was a launcher, and it has ended."""
        if self._process is None:
            return False
        if self._is_parent:
            return os.getppid() != self._process
        try:
            status = Path(f"/proc/{self._process}/stat").read_text()
        except OSError:
            return Path("/proc/self").exists()
        return status.rpartition(")")[2].split()[0] == "Z"  # Ended, and not yet waited for.


def schedule(settings: ProcessSettings) -> list[str]:
    """Give every thread of this process its CPUs and priority, and return what was denied.

    The middleware's threads receive the states, so they need the control loop's priority too.
    """
    denied = []
    threads = [int(each.name) for each in Path("/proc/self/task").glob("*")] or [0]
    try:
        for thread in threads if settings.cpu_affinity else []:
            os.sched_setaffinity(thread, {int(cpu) for cpu in settings.cpu_affinity})
    except (OSError, AttributeError) as error:
        denied.append(f"cpu_affinity was denied ({error}); using any CPU")
    try:
        for thread in threads if settings.realtime_priority else []:
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(settings.realtime_priority))
    except (OSError, AttributeError) as error:
        denied.append(f"realtime_priority was denied ({error}); raise `ulimit -r`")
    return denied


def give_way() -> None:
    """Give the calling thread an ordinary, low priority, whatever it inherited from the loop."""
    with suppress(OSError, AttributeError):
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 10)


def isolate() -> None:
    """Keep this process and its children on loopback, in a domain that is not the user's."""
    others = [str(each) for each in range(1, 101) if str(each) != os.environ.get("ROS_DOMAIN_ID")]
    os.environ["ROS_DOMAIN_ID"] = secrets.choice(others)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


class NodeProcess:
    """``python -m module`` with parameter files and overrides. It ends with its parent."""

    def __init__(
        self, module: str, namespace: str, files: Iterable[Path] = (), **parameters: Any
    ) -> None:
        self.name = module.rpartition(".")[2]
        command = [sys.executable, "-m", module, "--ros-args", "-r", f"__ns:={namespace}"]
        for path in files:
            command += ["--params-file", str(path)]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}"]
        self._output = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        prctl = getattr(ctypes.CDLL(None), "prctl", None)
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            preexec_fn=prctl and (lambda: prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGTERM)),
        )

    @property
    def output(self) -> str:
        """All that it has printed."""
        return os.pread(self._output.fileno(), 2**22, 0).decode(errors="replace")

    def stop(self) -> int:
        """Interrupt it, kill it if that fails, and return its status."""
        for number in (signal.SIGINT, signal.SIGCONT):
            self.process.send_signal(number)
        try:
            return self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()
