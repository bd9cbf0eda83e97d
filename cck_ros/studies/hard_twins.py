"""Twins with the physics that real arms add to links, rotors and simple friction."""

from dataclasses import replace

from cck_ros.studies.twins import PANDA, UR5

UR5_GEARS = (1.5e4,) * 3 + (5e3,) * 3
"""The ordinary stiffness of strain-wave gears, N·m/rad. The first mode is at 10 Hz."""

HARD_TWINS = {
    "plain": UR5,
    "gears_motor": UR5.flawed(gear_stiffness=UR5_GEARS),
    "gears_link": UR5.flawed(gear_stiffness=UR5_GEARS, encoder_side="link"),
    "gears_both": replace(UR5, springs=UR5_GEARS).flawed(mode_damping=0.03),
    "stiff_gears": UR5.flawed(gear_stiffness=(5e4,) * 3 + (1e4,) * 3),
    "fr3": replace(PANDA, rotor_inertia=(0.606,) * 2 + (0.462,) * 2 + (0.206,) * 3).flawed(
        gear_stiffness=(1.4e4,) * 4 + (9e3,) * 3
    ),
    "table": UR5.flawed(table_frequency=12),
    "tool": UR5.flawed(tool_mass=4, tool_frequency=20),
    "coarse": UR5.flawed(quantisation=3.8e-4),
}
"""All are declared rigid, but for ``gears_both``, which has an encoder on either side."""
