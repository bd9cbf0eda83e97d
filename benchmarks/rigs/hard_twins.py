"""Twins with the physics that real arms add to links, rotors and simple friction."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.rigs.twins import PANDA, TX40, UR5, Twin

Flaws = dict[str, Any]
"""Values for some of the settings in `Imperfections`."""

UR5_GEARS = (1.5e4,) * 3 + (5e3,) * 3
"""The ordinary stiffness of strain-wave gears, N·m/rad. The first mode is at 10 Hz."""
FR3_GEARS = (1.4e4,) * 4 + (9e3,) * 3
FR3_ROTORS = (0.606,) * 2 + (0.462,) * 2 + (0.206,) * 3
FRICTION: Flaws = {
    "presliding": 2e-4,
    "breakaway": 1.5,
    "load_friction": 0.2,
    "viscous_exponent": 0.5,
}
FRICTION_FALL = 0.25
"""Gears warm up after the recording, and lose this share of their friction."""
RIPPLE: Flaws = {"ripple": (0.017, 0.009), "ripple_cycles": (200, 1200)}
BUS: Flaws = {
    "command_delay": 0.001,
    "jitter": 0.005,
    "command_loss": 0.02,
    "torque_bits": 12,
    "velocity_filter": 0.172,  # 30 Hz.
}
DRIVE: Flaws = {"torque_gain": 0.85, "torque_saturation": 0.15, "dead_band": 0.01}
CABLE: Flaws = {"cable_stiffness": (0, 0, 0, 2, 2, 2), "cable_slack": 0.5}
WRIST: Flaws = {"wrist_friction": 1.8, "wrist_damping": 0.6, "wrist_inertia": 0.009}
"""Those of a real Stäubli TX40."""

_WARMING = replace(UR5, friction_fall=FRICTION_FALL)
_ROUGH = _WARMING.flawed(**FRICTION, **RIPPLE, **BUS, **DRIVE, **CABLE)

HARD_TWINS = {
    "plain": UR5,
    "gears_motor": UR5.flawed(gear_stiffness=UR5_GEARS),
    "gears_link": UR5.flawed(gear_stiffness=UR5_GEARS, encoder_side="link"),
    "gears_both": replace(UR5, springs=UR5_GEARS).flawed(mode_damping=0.03),
    "stiff_gears": UR5.flawed(gear_stiffness=(5e4,) * 3 + (1e4,) * 3),
    "fr3": replace(PANDA, rotor_inertia=FR3_ROTORS).flawed(gear_stiffness=FR3_GEARS),
    "table": UR5.flawed(table_frequency=12),
    "tool": UR5.flawed(tool_mass=4, tool_frequency=20),
    "coarse": UR5.flawed(quantisation=3.8e-4),
    "friction": _WARMING.flawed(**FRICTION),
    "ripple": UR5.flawed(**RIPPLE),
    "bus": UR5.flawed(**BUS),
    "drive": UR5.flawed(**DRIVE),
    "cable": UR5.flawed(**CABLE),
    "gravity": PANDA.flawed(gravity_scale=0.9),
    "wrist": TX40.flawed(**WRIST),
    "rough": _ROUGH,
    "all": _ROUGH.flawed(gear_stiffness=UR5_GEARS, table_frequency=12),
}
"""All are declared rigid, but for ``gears_both``, which has an encoder on either side."""

LOGGED_TX40 = replace(
    TX40, stiction=(3.4, 5.5, 4.1, 1.9, 2.2, 0.1), viscous=(12.2, 8.4, 3.0, 1.7, 2.8, 1.0)
).flawed(viscous_exponent=0.8, **WRIST)
"""The TX40 with the curved friction and the coupled wrist that the real arm's log shows."""

CHANCE = 0.4
"""Of each kind of effect, in a random twin."""
START_SPREAD = 0.3
"""A random twin starts within this of its arm's usual pose, rad."""


def _random_effects(random: np.random.Generator, base: Twin) -> list[Flaws]:
    """One draw of each kind of effect that suits an arm."""
    count = len(base.start)

    def about(value: Any, low: float = 0.5, high: float = 2.0) -> Any:
        """A value times a factor that is uniform in its logarithm."""
        return np.multiply(value, np.exp(random.uniform(np.log(low), np.log(high))))

    gears = about(UR5_GEARS if base is UR5 else FR3_GEARS, 0.7, 4) * random.uniform(0.8, 1.2, count)
    effects = [
        {"gear_stiffness": gears, "encoder_side": random.choice(["motor", "link"])},
        {"table_frequency": about(12, 0.7, 2.5)},
        {"tool_mass": about(2 if base is UR5 else 1), "tool_frequency": about(20, 0.6, 2)},
        {"quantisation": about(1e-4, 0.2, 3.8)},
        {
            "presliding": about(2e-4, 0.5, 5),
            "breakaway": random.uniform(1, 1.6),
            "load_friction": random.uniform(0, 0.2 if base is UR5 else 0.05),
            "viscous_exponent": random.uniform(0.5, 1),
        },
        {"ripple": about(RIPPLE["ripple"], 0.2, 1.2), "ripple_cycles": about((200, 1200))},
        BUS | {"jitter": about(0.005, 0.2, 1), "command_loss": random.uniform(0, 0.03)},
        {
            "torque_gain": random.uniform(0.85, 1.1),
            "torque_saturation": random.uniform(0, 0.15),
            "dead_band": random.uniform(0, 0.01),
        },
        {
            "cable_stiffness": about([0] * (count - 3) + [2] * 3, 0.25, 1.2),
            "cable_slack": random.uniform(-0.5, 0.5, count),
        },
        {name: about(value, 0.1, 0.5) for name, value in WRIST.items()},
    ]
    if base.gravity_compensated:
        effects.append({"gravity_scale": random.uniform(0.9, 1.1)})
    return effects


def random_twin(seed: int) -> Twin:
    """A UR5 or an FR3, declared rigid, with a random mixture of all the effects in random sizes."""
    random = np.random.default_rng(seed)
    base = UR5 if random.random() < 0.6 else replace(PANDA, rotor_inertia=FR3_ROTORS)
    twin = replace(
        base,
        start=tuple(base.start + random.uniform(-START_SPREAD, START_SPREAD, len(base.start))),
        stiction=tuple(np.multiply(base.stiction, random.uniform(0.7, 1.4))),
        friction_fall=random.uniform(0, FRICTION_FALL) * (random.random() < CHANCE),
    ).flawed(
        noise_seed=seed,
        command_delay=random.uniform(0.001, 0.004),
        mode_damping=random.uniform(0.02, 0.06),
    )
    for effect in _random_effects(random, base):
        if random.random() < CHANCE:
            twin = twin.flawed(**effect)
    return twin
