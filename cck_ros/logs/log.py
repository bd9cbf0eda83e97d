"""From a log file to checked signals in SI, under the log's own column names."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError
from cck_ros.core.settings import Names
from cck_ros.logs.bag_log import BagLog, is_bag
from cck_ros.logs.columns import QUANTITIES, Column, ColumnMap, usual_names
from cck_ros.logs.signals import Signal, Source, listed

LONGEST_STEP = 0.1
"""With no unit given, rows further apart than this are probably not in seconds."""
LARGEST_ANGLE = 13.0
"""With no unit given, a link angle past two turns is probably not in radians."""


@dataclass(frozen=True)
class Log:
    """Signals by ``JOINT/quantity``, with time rising. A missing one was not measured."""

    path: Path
    joints: Names
    signals: dict[str, Signal]

    def has(self, quantity: str) -> bool:
        """Whether every joint has it."""
        return all(f"{joint}/{quantity}" in self.signals for joint in self.joints)


def open_log(path: Path) -> Source:
    """A bag or a CSV file."""
    if is_bag(path):
        return BagLog(path)
    from cck_ros.logs.csv_log import CsvLog

    return CsvLog(path)


def joints_in(source: Source, columns: ColumnMap) -> Names:
    """The joints that a column map names, or else those that a log's usual names do."""
    if mapped := [key.rpartition("/")[0] for key in columns if key != "time"]:
        return tuple(dict.fromkeys(mapped))
    pattern = r"(?:.*/(?:joint|motor)_states/)?([^/].*)/(?:motor[_ ])?position"
    matches = (re.fullmatch(pattern, name, re.I) for name in source.units)
    return tuple(dict.fromkeys(match[1] for match in matches if match))


def _folded(name: str) -> str:
    return name.casefold().replace(" ", "_")


def _find(source: Source, wanted: list[str]) -> str | None:
    """The column with the first of these names that any has, in any case, with spaces or ``_``."""
    for name in wanted:
        if name in source.units:
            return name
        ends = _folded(name) if name.startswith("/") else "\0"
        matches = [
            column
            for column, unit in source.units.items()
            if _folded(name) in map(_folded, (column, f"{column} ({unit})", f"{column} [{unit}]"))
            or _folded(column).endswith(ends)
        ]
        if len(matches) > 1:
            raise CckError(f"{source.path}: {listed(matches)} all match. Choose with --columns.")
        if matches:
            return matches[0]
    return None


def _match(
    source: Source, joints: Names, columns: ColumnMap, sides: Names | None
) -> dict[str, str]:
    """The log's column for each key. ``sides`` are the angles needed; None: one side will do."""
    keys = {"time": 0} | {
        f"{joint}/{quantity}": index
        for index, joint in enumerate(joints)
        for quantity in QUANTITIES
    }
    for key in columns:
        if key not in keys:
            raise CckError(f"--columns: {key} is of no joint of the arm, {list(joints)}. Mend one.")
    given = {key: column.column for key, column in columns.items() if column.column}
    found = {
        key: name
        for key, index in keys.items()
        if (name := _find(source, [given[key]] if key in given else usual_names(key, index)))
    }
    if sides is None:
        both = ("position", "motor_position")
        sides = (
            tuple(side for side in both if any(key.endswith(f"/{side}") for key in found)) or both
        )
    needed = ["time", *(f"{joint}/{each}" for joint in joints for each in (*sides, "torque"))]
    missing = [key for key in dict.fromkeys([*needed, *given]) if key not in found]
    if missing:
        shown = [f"{key} ({given[key]})" if key in given else key for key in missing]
        hint = ", or set `sensors` or `rigid` if it has one encoder a joint" * (len(sides) > 1)
        raise CckError(
            f"{source.path}: no column for {listed(shown, 4)}. Found: {source.found()}. "
            f"Name each with --columns{hint}."
        )
    used = {*sides, *(side.replace("position", "velocity") for side in sides), "torque", "time"}
    found = {key: name for key, name in found.items() if key.rpartition("/")[2] in used}
    for key, name in found.items():
        if list(found.values()).count(name) > 1:
            raise CckError(f"--columns: {name} stands for {key} and for another key. Mend one.")
    return found


def _checked(source: Source, name: str, signal: Signal) -> Signal:
    """Finite, with time rising; of samples at one time, the last."""
    where = f"{source.path}, {source.row_word}"
    if len(signal.times) < 10:
        raise CckError(f"{source.path}: {name} has {len(signal.times)} samples. Record for longer.")
    wrong = ~(np.abs(signal.values) < 1e12)
    if wrong.any():
        value = str(signal.values[wrong.argmax()]).replace("nan", "NaN")
        raise CckError(
            f"{where} {signal.rows[wrong.argmax()]}: {name} is {value}. Delete that value."
        )
    steps = np.diff(signal.times)
    if (steps < 0).any():
        index = (steps < 0).argmax()
        raise CckError(
            f"{where} {signal.rows[index + 1]}: time runs backwards in {name}, by "
            f"{-steps[index]:.6g}. Sort the rows, or split the log there."
        )
    if np.count_nonzero(steps) < 0.6 * len(steps):
        raise CckError(
            f"{where} {signal.rows[steps.argmin() + 1]}: most times repeat in {name}. "
            "Save the time with more digits."
        )
    return signal if steps.all() else signal[np.append(steps > 0, True)]


def _check_velocity(source: Source, key: str, angle: Signal, velocity: Signal) -> None:
    """A velocity in other units than its angle shows as a slope far from one."""
    times, values = angle.times[:50_000:10], angle.values[:50_000:10]
    steps = np.diff(times)
    steady = steps < 2 * np.median(steps) if len(steps) else steps > 0
    derived = (np.diff(values) / steps)[steady]
    logged = np.interp(times[:-1] + steps / 2, velocity.times, velocity.values)[steady]
    if len(derived) < 10 or not (derived.std() and logged.std()):
        return
    slope = logged @ derived / (derived @ derived)
    if abs(np.corrcoef(derived, logged)[0, 1]) > 0.9 and not 0.5 < slope < 2:
        row = velocity.rows[np.abs(velocity.values[:50_000]).argmax()]
        raise CckError(
            f"{source.path}, {source.row_word} {row}: ambiguous units: {key} is {slope:.3g} times "
            "the rate of its angle. Give the unit, or the sign as scale, of each in --columns."
        )


def read_log(
    source: Source, joints: Names, ratio: Array, columns: ColumnMap, sides: Names | None
) -> Log:
    """Read, check and convert. ``ratio`` moves what was logged after the gear to the rotor."""
    found = _match(source, joints, columns, sides)
    time, clock = found.pop("time"), columns.get("time", Column())
    raw = source.read(list(found.values()), time)
    where, signals = f"{source.path}, {source.row_word}", {}
    for key, name in found.items():
        joint, _, quantity = key.rpartition("/")
        column, signal = columns.get(key, Column()), raw.pop(name)
        if "velocity" in quantity and np.isnan(signal.values).all():
            continue  # That is how drivers say that it is not measured.
        signal = _checked(source, name, signal)
        if not (clock.unit or source.units[time]) and not 1e-5 < signal.step < LONGEST_STEP:
            raise CckError(
                f"{where} {signal.rows[1]}: ambiguous units: {time} steps by {signal.step:.6g}, "
                "which is unlikely to be seconds. In --columns, set time: {unit: ms}, us or ns."
            )
        unitless = not (column.unit or column.scale or source.units[name])
        if quantity == "position" and unitless and np.abs(signal.values).max() > LARGEST_ANGLE:
            index = (np.abs(signal.values) > LARGEST_ANGLE).argmax()
            raise CckError(
                f"{where} {signal.rows[index]}: ambiguous units: {name} is "
                f"{signal.values[index]:.6g}. In --columns, set {key}: {{unit: deg}}, or rad."
            )
        try:
            factor = column.factor(key, source.units[name])
            tick = clock.factor("time", source.units[time])
        except CckError as error:
            raise CckError(f"{source.path}: {error}") from None
        if column.side == "link" and quantity not in ("position", "velocity"):
            factor *= ratio[joints.index(joint)] ** (-1 if quantity == "torque" else 1)
        if factor != 1 or column.offset:
            signal = replace(signal, values=factor * (signal.values - column.offset))
        if tick != 1:
            signal = replace(signal, times=tick * signal.times)
        signals[key] = signal
    for key, signal in signals.items():
        if key.endswith("velocity"):
            _check_velocity(source, key, signals[key.removesuffix("velocity") + "position"], signal)
    return Log(source.path, joints, signals)
