"""How a log is understood, for a user who has not fitted it yet.

Where a fit would refuse the log, a survey records the reason and still describes the columns.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cck_ros.core.errors import CckError
from cck_ros.logs.columns import UNITS, Column, ColumnMap, plain_unit, read_column_map
from cck_ros.logs.conversion import Conversion
from cck_ros.logs.formats import open_log
from cck_ros.logs.inspection.map_draft import draft_column_map
from cck_ros.logs.loading import conventions_for, model_step, within_memory
from cck_ros.logs.log import Log, read_log
from cck_ros.logs.matching import find_matches, find_time
from cck_ros.logs.resampling import stretches
from cck_ros.logs.signals import Signal, Source

MAX_COLUMNS = 300
"""No more than this many of the columns that a fit does not use are described."""


@dataclass(frozen=True)
class SurveyedColumn:
    """One column of a log."""

    name: str
    key: str
    """What it stands for; empty if it is not used."""
    conversion: Conversion | None
    """How ``signal`` was brought to SI; None if it is as logged."""
    signal: Signal
    """Its finite samples."""


@dataclass(frozen=True)
class Survey:
    """What `cck inspect` shows of a log."""

    path: Path
    description: str
    time: str
    """The column of time; empty if there is none, and signals are against the row's number."""
    in_seconds: bool
    """Whether the signals' times are known to be in seconds."""
    columns: list[SurveyedColumn]
    stretches: list[tuple[float, float]]
    """The start and end, in s, of each stretch that all the used signals cover."""
    notes: list[str]
    problem: str
    """Why a fit would refuse to read the log; empty if it would not."""
    column_map: str


def _tick(source: Source, time: str, columns: ColumnMap, signals: list[Signal]) -> float:
    """The seconds in one unit of the time column; 0 if that is not known."""
    clock = columns.get("time", Column())
    if not time:
        return 1 / clock.rate if clock.rate and not source.stamp else 0.0
    unit = plain_unit(clock.unit or source.units[time])
    if unit or clock.scale:
        return UNITS["time"].get(unit or "s", 0.0) * (clock.scale or 1.0)
    steps = [signal.step for signal in signals if len(signal.times) > 1]
    return 1.0 if steps and 1e-5 < min(steps) < 0.5 else 0.0


def _as_logged(source: Source, names: list[str], time: str) -> dict[str, Signal]:
    signals = source.read(names[:MAX_COLUMNS], time, lenient=True) if names else {}
    return {name: signal[np.isfinite(signal.values)] for name, signal in signals.items()}


def _survey(source: Source, parameters: Mapping[str, Any], columns: ColumnMap) -> Survey:
    # With no arm file, a fit needs both encoders. A survey accepts either one.
    has_arm_file = conventions_for(source, parameters, columns).describes_arm
    parameters = {"rigid": False, **parameters}
    log = Log(source.path, (), {})
    time = problem = ""
    keys: dict[str, str] = {}
    covered: list[tuple[float, float]] = []
    conventions = conventions_for(source, parameters, columns)
    try:
        time = find_time(source, columns)
        keys = {match.column: key for key, match in find_matches(source, conventions).items()}
        log = read_log(source, conventions)
        keys = {}
        covered = stretches(log, model_step([log]))
    except CckError as error:
        problem = str(error).removeprefix(f"{source.path}: ")

    surveyed = [
        SurveyedColumn(conversion.column, key, conversion, log.signals[key])
        for key, conversion in log.conversions.items()
    ]
    used = {time, *(column.name for column in surveyed)}
    notes = list(log.notes or source.notes)
    if log.signals and not has_arm_file and not (log.has("position") and log.has("motor_position")):
        notes.append("It has one angle a joint, so a fit needs an arm file, given with --arm.")
    others = _as_logged(source, [name for name in source.units if name not in used], time)
    tick = _tick(source, time, columns, [*log.signals.values(), *others.values()])
    offset = columns.get("time", Column()).offset
    for name, signal in others.items():
        timed = Signal((tick or 1.0) * (signal.times - offset), signal.values, signal.rows)
        surveyed.append(SurveyedColumn(name, keys.get(name, ""), None, timed))
    return Survey(
        path=source.path,
        description=source.description,
        time=time,
        in_seconds=bool(tick),
        columns=surveyed,
        stretches=covered,
        notes=notes,
        problem=problem,
        column_map=draft_column_map(source, parameters, columns),
    )


def survey_log(path: Path, parameters: Mapping[str, Any], columns: Path | None) -> Survey:
    """Read a log as a fit would, given the values that an arm file states and a column map."""
    column_map = read_column_map(columns) if columns else {}
    with within_memory(path):
        return _survey(open_log(path), parameters, column_map)
