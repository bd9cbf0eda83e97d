"""Poses, compliance and guiding on the commissioned twins, beside two impedance controllers."""

import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.commissioned import commissioned, twin_of
from benchmarks.common import table
from benchmarks.rigs import contact
from benchmarks.rigs.contact import SOFT, TABLE, Session
from benchmarks.rigs.contact_plot import plot_wipes
from benchmarks.rigs.impedance import Impedance, InformedImpedance
from cck_ros import Controller, load_model
from cck_ros.core.progress import run_jobs

PLAIN = ["panda", "ur5"]
FLEXIBLE = ["elastic", "gears_motor", "gears_link", "fr3", "table", "tool"]
BASELINES = {"Informed impedance": InformedImpedance, "Plain impedance": Impedance}
COLUMNS = {
    "circle_mm": "Circle, mm",
    "deflection_mm": "Push, mm",
    "remainder_mm": "Then left, mm",
    "wipe_n": "Wipe, N",
    "policy_n": "Policy, N",
    "policy_chatter": "Its chatter, %",
    "guide_n": "Guide, N",
    "drift_mm": "Drift, mm",
    "peg_n": "Peg, N",
    "peg_depth_mm": "Its depth, mm",
}
TOUCHING = [contact.wipe, contact.policy, contact.peg]
TASKS = [contact.circle, contact.push, contact.guide, *TOUCHING]
ON_A_STIFF_TABLE = [partial(task, table=10 * TABLE) for task in TOUCHING]


def session_of(name, folder, law="cck_ros", stiffness=SOFT):
    twin = twin_of(name)
    if law in BASELINES:
        return Session(twin, BASELINES[law](twin), stiffness)
    controller = Controller(load_model(folder / name / "model.npz"), folder / name / "arm.yaml")
    return Session(twin, controller, stiffness)


def cells(figures, columns=COLUMNS):
    def cell(value):
        return (
            "fault"
            if value == np.inf
            else f"{value:.{3 if value < 0.1 else 2 if value < 10 else 1}f}"
        )

    return [cell(figures[column]) if column in figures else "" for column in columns]


def soft_row(name, folder, law, tasks, label=""):
    figures = {}
    for task in tasks:
        figures |= task(session_of(name, folder, law))
    return [name + label, law, *cells(figures)]


def stiff_row(name, folder):
    session = session_of(name, folder, stiffness=None)
    figures = contact.circle(session) | contact.line(session)
    return [name, *cells(figures, figures)]


def step_time(session):
    """Return the median time of a whole period along the circle, in µs."""
    controller = session.controller
    step = controller.step
    seconds = []

    def timed(*readings):
        began = time.perf_counter()
        torque = step(*readings)
        controller.prepare()
        seconds.append(time.perf_counter() - began)
        return torque

    controller.step = timed
    contact.circle(session)
    return f"{1e6 * np.median(seconds):.0f}"


def over_topics(name, folder):
    """Return the figures of a controller node: two when stiff, and those of every task."""
    from benchmarks.ros.remote import Remote
    from cck_ros.nodes.shared.monitor import private_graph

    twin = twin_of(name)
    arm_file, model = folder / name / "arm.yaml", folder / name / "model.npz"
    figures = {}
    with private_graph():
        for index, task in enumerate([None, *TASKS]):
            with closing(Remote(f"/contact{index}", twin.arm, arm_file, model=model)) as remote:
                session = Session(twin, remote, SOFT if task else None)
                if task:
                    figures |= task(session)
                else:
                    stiff = contact.circle(session) | contact.line(session)
    label = f"{name}, over topics"
    return [label, *cells(stiff, stiff)], [label, "cck_ros", *cells(figures)]


def main():
    with commissioned(PLAIN + FLEXIBLE) as folder:
        laws = ["cck_ros", *BASELINES]
        jobs = [partial(soft_row, name, folder, law, TASKS) for name in PLAIN for law in laws]
        jobs += [partial(soft_row, name, folder, "cck_ros", TASKS) for name in FLEXIBLE]
        jobs += [
            partial(soft_row, name, folder, "cck_ros", ON_A_STIFF_TABLE, ", on 200 kN/m")
            for name in [*PLAIN, "elastic", "gears_link"]
        ]
        soft = run_jobs(jobs, "contact tasks")
        stiff = [stiff_row(name, folder) for name in PLAIN]
        remote = over_topics("panda", folder)
        table(["Twin, stiff", "Circle, mean mm", "Line, worst mm"], [*stiff, remote[0]])
        table(["Twin, at 500 N/m", "Law", *COLUMNS.values()], [*soft, remote[1]])
        times = [
            [name, *(step_time(session_of(name, folder, stiffness=each)) for each in (None, SOFT))]
            for name in PLAIN
        ]
        table(["Twin", "Stiff step, µs", "Compliant step, µs"], times)


def picture():
    """Draw the manual's picture anew."""
    with commissioned(["panda"]) as folder:
        runs = {}
        for law in ["cck_ros", "Plain impedance"]:
            free, wanted = session_of("panda", folder, law).run_lap(0.08)
            runs[law] = free.tips, contact.wipe_trace(session_of("panda", folder, law))
        plot_wipes(Path(__file__).parents[1] / "docs" / "contact.png", wanted, runs)
