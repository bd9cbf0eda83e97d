import numpy as np
import pytest

from cck_ros import CckError, Controller
from cck_ros.reference.request import Coordinates, Request


@pytest.fixture(scope="module")
def driver(model):
    controller = Controller(model, joint_sign=(-1, 1), joint_offset=(10, 20))
    return Coordinates.of_driver(controller.design.driver, "ab", controller.link_points)


def request(names, times, *fields):
    fields = [*fields, *[np.zeros((len(times), 0))] * (3 - len(fields))]
    return Request(0, tuple(names), np.array(times, float), tuple(map(np.array, fields)))


def test_points_are_matched_by_name_and_converted(driver):
    points = request("ba", [0], [[21, 12]], [[3, 4]]).points(driver)
    assert points.tolist() == [[[-2, 1], [-4, 3]]]
    assert driver.from_model(points).tolist() == [[[12, 21], [4, 3]]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ab", [], []), "0 points"),
        (("ac", [0], [[1, 2]]), "names joints"),
        (("abb", [0], [[1, 2, 3]]), "names joints"),
        (("ab", [0], [[1]]), "positions have shape"),
        (("ab", [0], [[]], [[1, 2]]), "allow_integration_in_goal"),
        (("ab", [0], [[1, 2]], [[0]]), "velocities have shape"),
        (("ab", [0], [[1, 2]], [[]], [[0, 0]]), "accelerations but no velocities"),
        (("ab", [0], [[1, np.nan]]), "not finite"),
        (("ab", range(100_001), []), "at most 100000"),
        (("ab", [0], [[1, 1e300]]), "positions reach 1e"),
        (("ab", [1, 1], [[1, 2]] * 2), "must increase"),
        (("ab", [-1], [[1, 2]]), "negative"),
    ],
)
def test_invalid_points(driver, arguments, message):
    with pytest.raises(CckError, match=message):
        request(*arguments).points(driver)
