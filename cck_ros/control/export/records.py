"""The records of an exported controller, laid end to end in one block of words."""

from functools import reduce

import numpy as np

from cck_ros.control.controller import Controller
from cck_ros.control.parameters.build import empty_path
from cck_ros.core.records import Record
from cck_ros.realtime.history import History
from cck_ros.realtime.motion.data import Move, room_for_moves
from cck_ros.realtime.motion.target_filter import TargetFilter
from cck_ros.realtime.standalone.data import Planner, Request
from cck_ros.reference.limits import MotionLimits

WORD_BYTES = 8


def _planner(controller: Controller, max_points: int) -> Planner:
    design = controller.design
    count = design.arm.count
    limits: MotionLimits = controller.follower.limits
    planned = room_for_moves(count, moves=2)
    # A path may be a stop and a bridge, then the points, and then a stop after them.
    room = max_points + 2 * len(planned.starts)
    return Planner(
        bounds=limits.bounds,
        endless=limits.endless,
        approach_speed=design.safety.approach_speed,
        speed_limit=design.trusted[1, count:],
        targets=TargetFilter.empty(count),
        move=Move(state=np.zeros((3, count)), target=np.zeros(count)),
        planned=planned,
        draft=empty_path(room, count),
        extent=np.zeros((4, count)),
    )


class Block:
    """The records of a controller that has not been stepped, with room for a trajectory."""

    def __init__(self, controller: Controller, max_points: int) -> None:
        period = controller.period
        planner = _planner(controller, max_points)
        points = np.zeros((max_points, controller.arm.count))
        last_row_only = History(rows=period.state.history.rows[:1])  # Nothing in C reads it.
        self._records: dict[str, Record] = {
            "parameters": period.parameters,
            "state": period.state.replace(history=last_row_only),
            "measurement": period.measurement,
            "command": period.command,
            "target": period.target.replace(path=planner.draft),
            "planner": planner,
            "request": Request(
                times=points[:, 0], positions=points, velocities=points, accelerations=points
            ),
        }
        blocks = [record.words for record in self._records.values()]
        self.words = np.concatenate(blocks).view(np.uint64)
        starts = np.cumsum([0, *map(len, blocks)]).tolist()
        self._starts = dict(zip(self._records, starts, strict=False))

    def place(self, name: str) -> int:
        """Return the index in `words` of a record, or of a field such as ``state.modes.mode``."""
        outermost, *path = name.split(".")
        record = self._records[outermost]
        if not path:
            return self._starts[outermost]
        owner: Record = reduce(getattr, path[:-1], record)
        field = owner.fields[path[-1]]
        within = field.slot if field.is_number else int(owner.words.view(np.int64)[field.slot])
        return self._starts[outermost] + (owner.address - record.address) // WORD_BYTES + within
