"""Nodes as child processes that stay on this machine, and end with their parent."""

import ctypes
import json
import os
import secrets
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_SET_PARENT_DEATH_SIGNAL = 1


def isolate() -> None:
    """Keep this process and its children on loopback, in a domain that is not the user's."""
    others = [str(each) for each in range(1, 101) if str(each) != os.environ.get("ROS_DOMAIN_ID")]
    os.environ.update(
        ROS_DOMAIN_ID=secrets.choice(others), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST"
    )
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


class NodeProcess:
    """``python -m module`` with parameter files and overrides; its output is kept."""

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
