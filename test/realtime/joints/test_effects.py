"""Joint effects in one control period, against their closed forms."""

import numpy as np
import pytest

from cck_ros.core.errors import CckError
from cck_ros.realtime.joints.effects import (
    add_effects,
    added_stiction,
    effect_shapes,
    effects_memory,
    joint_effects,
)

DT = 0.005


def arrays(count=2, **given):
    """Effects of joints that were logged within 1 rad, 2 rad/s and 10 N·m."""
    given = {"angle_range": [[-1], [1]], "load_range": [[-10], [10]], "top_speed": 2} | given
    shapes = effect_shapes(count)
    return {name: np.zeros(shape) + given.get(name, 0) for name, shape in shapes.items()}


def torque(given, angle=0.0, speed=0.0, acceleration=0.0, load=0.0, memory=None):
    motion = np.array([np.zeros(2) + each for each in (angle, speed, acceleration)])
    result = np.zeros(2)
    memory = memory or effects_memory(2, 1e-3)
    load = np.zeros(2) + load
    add_effects(joint_effects(arrays(**given), 2), memory, result, motion, load, load / 2, DT)
    return result


def test_each_law_has_its_closed_form():
    np.testing.assert_allclose(torque({"load_friction": 0.1}, 0, [1, -1], 0, -8), [0.8, -0.8])
    np.testing.assert_allclose(torque({"cable": 2, "offset": 1}, [0.5, -1]), [2, -1])
    np.testing.assert_allclose(torque({"driver_gravity": 0.1}, load=[4, -6]), [0.2, -0.3])
    pulled = {"load_friction": 0.1, "cable": [2, 0], "offset": 1}
    np.testing.assert_allclose(torque(pulled, 0.5, 1, 0, 3), [2 + 0.1 * (3 + 2), 1 + 0.1 * 3])
    power = {"power_friction": [4, 1], "power_exponent": 0.5}
    np.testing.assert_allclose(torque(power, 0, [1.5, -1.5]), [1, -0.25], rtol=1e-3)
    table = np.arange(30.0).reshape(6, 5)
    np.testing.assert_allclose(torque({"learnt": table}, 0, [0.5, -2], 0, [2.5, -10]), [7.5, 25])


@pytest.mark.parametrize("gears", [[[0.3, 4, 5], [0.1, 2, 3]], [[0, 0, 0], [0, 0, 3]]], ids=str)
def test_a_differential_wrist_follows_from_virtual_work(gears):
    """The gears turn by ``T θ``, so the joints feel ``Tᵀ`` times the gears' torques."""
    turns = np.array([[1, 1], [1, -1]])
    inertia, viscous, dry = np.transpose(gears)
    speed, acceleration = np.array([[1.5, -2], [-10, 20]])
    at_gears = inertia * (turns @ acceleration) + viscous * (turns @ speed)
    at_gears += dry * np.sign(turns @ speed)
    in_rotors = inertia.sum() * acceleration + viscous.sum() * speed
    found = torque({"wrist": gears}, 0, speed, acceleration)
    np.testing.assert_allclose(found, turns.T @ at_gears - in_rotors)


def test_a_ripple_of_one_cycle_a_turn_needs_no_sine_part():
    found = torque({"ripple": [[0, 0, 0, 0, 0], [1, 0, 4, 0, 0]]}, [0.5, 2.0])
    np.testing.assert_allclose(found, 4 * np.cos([0.5, 2.0]))


def test_ripple_is_cancelled_while_it_is_slow_and_left_alone_at_the_nyquist_rate():
    ripple = {"ripple": [[200, 0, 1, 0, 0], [0, 0, 0, 0, 0]]}
    nyquist = np.pi / DT / 200
    slow, fast = torque(ripple, 0, [nyquist / 10, nyquist])
    assert slow > 0.95 and 0 < fast < 0.05


def test_ripple_fades_when_it_is_fast_and_where_its_phase_is_unknown():
    ripple = {"ripple": [[200, 3, 4, 0.1, 0.5], [0, 0, 0, 0, 0]]}
    np.testing.assert_allclose(torque(ripple, [0.1, 0.1 + np.pi / 400]), [4, 3], rtol=1e-4)
    assert np.abs(torque(ripple, [0.1, 9.0], [5, 0])).max() < 0.01


def test_presliding_builds_up_over_its_distance_and_holds_at_rest():
    given = {"presliding": [1e-3, 0], "coulomb": 5}
    memory = effects_memory(2, 1e-3)
    for _ in range(10):
        torque(given, speed=0.02, memory=memory)
    np.testing.assert_allclose(torque(given, memory=memory), [5 * (1 - np.exp(-1)), 0])


def test_presliding_takes_the_place_of_the_callers_own_coulomb_friction():
    memory = effects_memory(2, 1e-3)
    memory.direction[:] = 1
    found = torque({"presliding": 1e-3, "coulomb": 5}, speed=[1, -1e-3], memory=memory)
    np.testing.assert_allclose(found, [0, 5 + 5 * np.tanh(1)], atol=0.03)


def test_the_memory_has_the_friction_of_the_last_period_and_no_other_effect():
    memory = effects_memory(2, 1e-3)
    assert not memory.friction.any()
    torque({"load_friction": 0.1, "offset": 3}, speed=[1, -1], load=-8, memory=memory)
    np.testing.assert_allclose(memory.friction, [0.8, -0.8])


def test_every_effect_is_bounded_far_from_the_log():
    given = {"cable": 1, "load_friction": 0.1, "power_friction": 9, "power_exponent": 0.5}
    far = torque(given | {"learnt": 0.5}, 1e3, 1e3, 0, 1e3)
    np.testing.assert_allclose(far, 3 + 0.1 * 30 + 0.5)
    np.testing.assert_allclose(torque(given, -1e3, -1e3, 0, -1e3), -3 - 0.1 * 30)


def test_a_resting_joint_hides_its_load_friction_and_its_shared_gears():
    given = {"load_friction": 0.1, "power_friction": 4, "wrist": [[0, 0, 2], [0, 0, 3]]}
    effects = joint_effects(arrays(3, **given), 3)
    found = [added_stiction(effects, joint, -8.0) for joint in range(3)]
    assert found == pytest.approx([0.8, 5.8, 5.8])


def test_less_friction_than_the_models_never_tightens_a_guard():
    assert added_stiction(joint_effects(arrays(load_friction=-0.1), 2), 0, 8.0) == 0


def test_a_slow_log_and_a_straight_power_law_are_sound():
    effects = joint_effects(arrays(top_speed=0.1, power_exponent=[0, 1]), 2)
    assert effects.power_exponent.tolist() == [0, 1]


def test_a_single_joint_can_have_effects_but_no_wrist():
    assert joint_effects(arrays(1, cable=2), 1).cable == 2
    with pytest.raises(CckError, match="effects_wrist"):
        joint_effects(arrays(1, wrist=1), 1)


def test_a_model_without_effects_adds_nothing():
    nothing = joint_effects({}, 2)
    total = np.ones(2)
    add_effects(nothing, effects_memory(2, 0.01), total, np.ones((3, 2)), total, total, DT)
    assert total.tolist() == [1, 1] and added_stiction(nothing, 0, 1.0) == 0


@pytest.mark.parametrize(
    "change",
    [
        {"cable": np.zeros(3)},
        {"offset": np.array([0, np.nan])},
        {"top_speed": np.zeros(2)},
        {"presliding": -np.ones(2)},
        {"angle_range": np.ones((2, 2))},
        {"load_range": np.ones((2, 2))},
        {"power_exponent": np.array([0.5, 1.1])},
        {"power_exponent": np.array([-0.1, 0.5])},
        {"backlash": np.zeros(2)},
        {"ripple": None},
    ],
)
def test_unsound_effects_are_refused_by_name(change):
    changed = {name: each for name, each in (arrays() | change).items() if each is not None}
    with pytest.raises(CckError, match=f"effects_{next(iter(change))}"):
        joint_effects(changed, 2)
