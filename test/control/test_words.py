"""Every finding and every mode can be told to the user."""

import numpy as np
import pytest

from cck_ros.control import words
from cck_ros.realtime import modes
from cck_ros.realtime.guards import findings
from desk import Desk

KINDS = {name: kind for name, kind in vars(findings).items() if type(kind) is int}


def sentence(desk, kind, place, value):
    finding = np.array([kind, place, value])
    return words.describe(finding, desk.loop.period.parameters, ("hip", "knee"), "the law failed")


@pytest.mark.parametrize("rigid", [False, True])
@pytest.mark.parametrize("value", [0.0, -1.5, np.nan, np.inf])
def test_every_finding_has_a_sentence_of_its_own(rigid, value):
    desk = Desk({"rigid": rigid})
    sentences = {name: sentence(desk, kind, 1, value) for name, kind in KINDS.items()}
    assert len(set(sentences.values())) == len(KINDS) > 20
    assert [name for name, text in sentences.items() if not text] == ["NONE"]
    assert not any("hip" in text or "{" in text for text in sentences.values())


@pytest.mark.parametrize(
    ("name", "place", "value", "text"),
    [
        ("SLOW", 0, 0.0091, "slow: 110 Hz, where the model needs 200 Hz"),
        ("BAD_READING", 2, np.nan, "the motor_velocity of hip is nan"),
        ("BAD_READING", 5, np.inf, "the position of knee is inf"),
        ("DEFLECTION", 0, -3.05, "deflection at hip: -3.050 rad, or 61.0 N·m"),
        (
            "OUT_OF_RANGE",
            1,
            1.51,
            "knee is at 1.51 rad, outside the trained or allowed range, 0.50",
        ),
        ("CONTACT", 1, -12.0, "torque of -12.0 N·m, over max_external_torque, 11"),
        ("JUMPS", 1, 0, "the motor reading of knee jumps"),
        ("FROZEN", 2, 0, "the link reading of hip stands still"),
    ],
)
def test_a_sentence_names_the_place_and_the_value(name, place, value, text):
    desk = Desk({"lower_limit": (-1, 0.5)}, max_external_torque=(9, 11))
    assert text in sentence(desk, KINDS[name], place, value)


def test_a_rigid_joint_has_only_one_reading():
    assert sentence(Desk({"rigid": True}), findings.JUMPS, 3, 0).startswith("the reading of knee")


def test_every_mode_has_its_name():
    assert [getattr(modes, name.upper()) for name in words.MODES] == list(range(modes.FAULTED + 1))
