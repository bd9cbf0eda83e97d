"""The Franka example against franky-sim, a simulated FR3 that speaks libfranka's protocol.

franky-sim binds a socket to every interface. So it and the example run in a network namespace
that has only loopback, which `commission` makes, and this module refuses to serve anywhere else.
"""

import fcntl
import importlib.util
import re
import select
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import table

ROOT = Path(__file__).parents[1]
UNSHARE = ["unshare", "--user", "--map-root-user", "--net"]
HOST = "127.0.0.1"
PATIENCE = 5.0
FIRST_PATIENCE = 0.3
"""How long the simulator waits for a torque, and for the first of a motion, in s."""
SIOCSIFFLAGS = 0x8914
IFF_UP = 0x1


def obstacle():
    """Return why the simulated robot cannot run here, or nothing if it can."""
    for package in ("pylibfranka", "franky_sim"):
        if importlib.util.find_spec(package) is None:
            return f"{package} is not installed; it comes with the franka extra"
    if not shutil.which("unshare"):
        return "there is no unshare command, with which to make a network namespace"
    trial = subprocess.run([*UNSHARE, "true"], capture_output=True, text=True)
    return f"a network namespace is refused: {trial.stderr.strip()}" if trial.returncode else ""


def commission(folder, duration):
    """Run the example in a folder, with a recording of ``duration`` seconds.

    Returns the tour's mean error at the worst joint in mrad, and the largest change of torque
    that the robot was sent from one millisecond to the next, in N·m.
    """
    command = [*UNSHARE, sys.executable, "-m", "benchmarks.franka", str(folder), str(duration)]
    output = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
    error = float(re.search(r"([\d.]+) mrad", output)[1])
    return error, float(output.splitlines()[-1])


def _raise_loopback():
    """Bring loopback up, having made sure that this namespace has no other interface."""
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        raise SystemExit("franky-sim may run only in a network namespace with nothing but lo.")
    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))


def _serve(server, example):
    """Step the robot until the example ends; in lockstep while the example commands torques."""
    (robot,) = server.robot_servers
    last = np.zeros(7)
    largest_step = 0.0
    while example.poll() is None:
        if not robot.current_motion_id:
            last = np.zeros(7)
            server.run_once(realtime=10)  # An idle robot may run slow, and leave the fit a core.
            continue
        # franky-sim has no lockstep of its own, nor public names for these.
        command = robot._FrankaRobotServer__current_control_command
        sockets = [robot._FrankaServer__udp_socket, robot._tcp_socket]
        largest_step = max(largest_step, np.abs(command.tau_J_d - last).max())
        last = np.array(command.tau_J_d)
        # libfranka answers none of the first states of a motion.
        select.select(sockets, [], [], PATIENCE if command.message_id else FIRST_PATIENCE)
        server.run_once(realtime=False)
    return largest_step


def _run_in_namespace(folder, duration):
    _raise_loopback()
    from franky_sim import SimulationServer
    from franky_sim.mujoco_simulator import MujocoSimulator
    from franky_sim.urdf import URDF_PATH

    script = ROOT / "examples" / "drive_franka.py"
    command = [sys.executable, script, HOST, URDF_PATH, "--duration", duration]
    with MujocoSimulator() as simulator:
        simulator.add_robot()
        with SimulationServer(simulator, [HOST]) as server:
            example = subprocess.Popen(command, cwd=folder)
            try:
                largest_step = _serve(server, example)
            finally:
                example.kill()
    print(largest_step)
    return example.wait()


def main():
    if reason := obstacle():
        print(f"Skipped: {reason}.")
        return
    with tempfile.TemporaryDirectory() as folder:
        figures = commission(folder, duration=60)
    row = [f"{figure:.3f}" for figure in figures]
    table(["Mean error at the worst joint, mrad", "Largest step in 1 ms, N·m"], [row])


if __name__ == "__main__":
    sys.exit(_run_in_namespace(*sys.argv[1:]))
