"""Record a Franka arm, fit a model to it and move it, through pylibfranka and with no ROS.

    python drive_franka.py HOST URDF [--duration S]

THIS MOVES THE ARM, by up to 0.8 rad at each joint. It has run only against franky-sim, and not on
hardware. It writes arm.yaml, recording.csv and arm.npz in the present folder.
"""

import argparse
import gc
import subprocess
import sys
from pathlib import Path

import numpy as np
import pylibfranka
import yaml

import cck_ros

ARM_FILE = Path("arm.yaml")
FRANKA = {
    "gravity_compensated": True,  # The robot adds the torque that carries its own weight.
    "torque_rate_limit": [990.0],  # It refuses more than 1000 N·m/s.
}
TOUR_REACH = 0.4  # rad
MOVE_TIME = 1.5  # s


def write_arm_file(urdf):
    """Run `cck arm`, and add what a URDF does not say about the driver."""
    command = ["arm", urdf, "--rigid", "--force", "-o", ARM_FILE]
    subprocess.run([sys.executable, "-m", "cck_ros.cli", *command], check=True)
    document = yaml.safe_load(ARM_FILE.read_text(encoding="utf-8"))
    document["/**"]["ros__parameters"].update(FRANKA)
    ARM_FILE.write_text(yaml.safe_dump(document, default_flow_style=None), encoding="utf-8")


def drive(robot, controller, is_over):
    """Answer the robot's states at 1 kHz, with a Controller or a Recorder, until `is_over(time)`.

    Returns the times from 0 and the angles. The robot then holds the arm by itself, as at a fault.
    """
    gc.disable()  # A collection can take longer than the robot waits.
    control = robot.start_torque_control()
    samples = []
    command = None
    while not (command and command.motion_finished):
        state, _ = control.readOnce()
        samples.append((state.time.to_sec(), *state.q))
        time = samples[-1][0] - samples[0][0]
        command = pylibfranka.Torques(controller.step(time, state.q, state.dq).tolist())
        command.motion_finished = is_over(time)
        control.writeOnce(command)
        controller.prepare()
        if controller.mode != "active":
            robot.stop()
            raise SystemExit(f"Stopped: {controller.fault}")
    gc.enable()
    table = np.array(samples)
    return table[:, 0] - table[0, 0], table[:, 1:]


def record(robot, duration):
    recorder = cck_ros.Recorder(ARM_FILE, output="recording.csv", duration=duration)
    # Checking the motion takes longer than the robot waits for a torque, so do it beforehand.
    print(recorder.plan(robot.read_once().q))
    drive(robot, recorder, lambda time: recorder.done)


def tour(robot, model, moves=3):
    """Visit random poses near the present one and return. Gives each joint's mean error in rad."""
    start = np.array(robot.read_once().q)
    poses = start + np.random.default_rng(0).uniform(-TOUR_REACH, TOUR_REACH, (moves + 2, 7))
    poses[[0, -1]] = start
    arrivals = MOVE_TIME * np.arange(len(poses))
    at_rest = np.zeros_like(poses)

    controller = cck_ros.Controller(model, ARM_FILE)
    controller.follow(arrivals, poses, at_rest, at_rest)
    times, angles = drive(robot, controller, lambda time: time >= arrivals[-1])

    # With velocities and accelerations of zero, each move is this quintic.
    move, share = np.divmod(times / MOVE_TIME, 1)
    progress = move + share**3 * (10 - 15 * share + 6 * share**2)
    targets = np.column_stack([np.interp(progress, range(len(poses)), each) for each in poses.T])
    return np.abs(angles - targets).mean(axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("host", help="the robot's address")
    parser.add_argument("urdf", help="the robot's URDF")
    parser.add_argument("--duration", type=float, default=120, help="of the recording, s")
    arguments = parser.parse_args()

    write_arm_file(arguments.urdf)
    # A real robot needs a real-time kernel, and then kEnforce, which is the default.
    robot = pylibfranka.Robot(arguments.host, pylibfranka.RealtimeConfig.kIgnore)
    record(robot, arguments.duration)
    model = cck_ros.fit("recording.csv", arm=ARM_FILE, identify=True)
    cck_ros.save_model(model, "arm.npz")
    errors = tour(robot, model)
    print(f"The mean error on the tour was {1e3 * errors.max():.4f} mrad at the worst joint.")


if __name__ == "__main__":
    main()
