"""The C files of an exported controller: the templates in c/, and the data that they include."""

from pathlib import Path
from string import Template

import numpy as np

from cck_ros.control.controller import Controller
from cck_ros.control.export.records import Block
from cck_ros.control.readings import Readings
from cck_ros.control.words import FINDINGS, READINGS
from cck_ros.core.compiled import FAILED
from cck_ros.realtime.data import CHANGED, NEEDS_REFERENCE, SEND

TEMPLATES = Path(__file__).parent / "c"
_PLACES = (
    *("parameters", "state", "measurement", "command", "target", "planner", "request"),
    *(f"measurement.{name}" for name in ("time", "now", "latency", "given", "readings")),
    *(f"command.{name}" for name in ("torque", "position", "velocity")),
    *(f"request.{name}" for name in ("count", "has_accelerations", "times", "positions")),
    *("request.velocities", "request.accelerations"),
    *(f"state.modes.{name}" for name in ("mode", "objection", "faults")),
    *("state.has_state", "state.guards.estimate.external"),
)
"""The records and the fields that cck_arm.c uses. It names each in capitals."""


def _quoted(text: str) -> str:
    """Return a C string. Whatever could end it or be misread is written as an octal escape."""
    plain = (
        chr(byte) if byte < 128 and (chr(byte).isalnum() or byte in b"_-./ ") else f"\\{byte:03o}"
        for byte in text.encode()
    )
    return f'"{"".join(plain)}"'


def _used_quarters(controller: Controller) -> int:
    """Return `Measurement.given` for a caller who gives all four of `READINGS`."""
    measurement = controller.period.measurement.copy()
    readings = Readings(controller.design.driver, controller.arm.joints, measurement)
    readings.take(*np.zeros((len(READINGS), controller.arm.count)))
    return measurement.given


def _data(block: Block, used: int, needed: int, features: list[str]) -> str:
    """Return cck_data.h. Most words are zero, so only the others are listed."""
    constants = {name.replace(".", "_").upper(): block.place(name) for name in _PLACES}
    constants |= {"WORDS": len(block.words), "USED_QUARTERS": used, "NEEDED_QUARTER": needed}
    constants |= {"SEND": SEND, "CHANGED": CHANGED, "NEEDS_REFERENCE": NEEDS_REFERENCE}
    constants |= {"FAILED": FAILED}
    checks = [f'__builtin_cpu_supports("{feature}")' for feature in features]
    places = np.flatnonzero(block.words)
    lines = [
        *(f"#define {name} ({value})" for name, value in constants.items()),
        f"#define PROCESSOR_IS_SUITED {' && '.join(checks) or 1}",
        "static const char *const FAULT_NAMES[] = {",
        *(f'[{kind}] = "{name}",' for kind, name in FINDINGS.items()),
        "};",
        "static const struct { uint64_t place, bits; } FIRST_WORDS[] = {",
        *map("{{{}, {:#x}u}},".format, places.tolist(), block.words[places].tolist()),
        "};",
    ]
    return "\n".join(lines) + "\n"


def sources(controller: Controller, max_points: int, features: list[str]) -> dict[str, str]:
    """Return the text of each C file by its name. ``features`` are what the processor must have."""
    used = _used_quarters(controller)
    links = READINGS.index("position")
    has_links = used >> links & 1
    values = {
        "joints": controller.arm.count,
        "joint_names": ", ".join(map(_quoted, controller.arm.joints)),
        "period": repr(float(controller.dt)),
        "max_points": max_points,
        "fault_kinds": ",\n".join(
            f"  CCK_FAULT_{name.upper()} = {kind}" for kind, name in FINDINGS.items()
        ),
        "example_readings": (
            "position, velocity, NULL, NULL" if has_links else "NULL, NULL, position, velocity"
        ),
    }
    texts = {
        name: Template((TEMPLATES / name).read_text(encoding="utf-8")).substitute(values)
        for name in ("cck_arm.h", "cck_arm.c", "example.c")
    }
    block = Block(controller, max_points)
    return texts | {"cck_data.h": _data(block, used, links if has_links else 0, features)}
