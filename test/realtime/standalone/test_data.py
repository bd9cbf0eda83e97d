"""The planner's answers, against the C header that names them."""

import re
from pathlib import Path

from cck_ros.control import export
from cck_ros.realtime.standalone import data


def test_each_answer_has_its_value_in_the_header():
    header = (Path(export.__file__).parent / "c/cck_arm.h").read_text("utf-8")
    values = {name: int(value) for name, value in re.findall(r"CCK_(\w+) = (\d+)", header)}
    assert values["OK"] == data.ACCEPTED
    for name in ("NOT_FINITE", "BAD_TIMES", "BEYOND_LIMITS", "TOO_FAST", "CANNOT_JOIN"):
        assert values[name] == getattr(data, name)
