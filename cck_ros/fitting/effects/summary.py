"""A model's joint effects in words."""

from collections.abc import Iterator

import numpy as np

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.realtime.joints.effects import JointEffects, joint_effects


def _of_joint(effects: JointEffects, joint: int) -> Iterator[str]:
    if effects.load_friction[joint]:
        yield f"friction grows by {effects.load_friction[joint]:.1%} of the load"
    if effects.power_friction[joint]:
        yield f"viscous friction goes by the speed to the power {effects.power_exponent[joint]:g}"
    if effects.presliding[joint]:
        yield f"pre-sliding of {1e3 * effects.presliding[joint]:.2g} mrad"
    for cycles, sine, cosine, *_ in effects.ripple[joint]:
        if cycles:
            yield f"ripple of {np.hypot(sine, cosine):.2g} N·m at {cycles:.1f} cycles a turn"
    if stiffness := effects.cable[joint]:
        slack = -effects.offset[joint] / stiffness
        yield f"a cable of {stiffness:.3g} N·m/rad, slack at {slack:.2f} rad"
    elif effects.offset[joint]:
        yield f"an offset of {effects.offset[joint]:.2g} N·m"
    if effects.learnt[joint].any():
        yield f"a learnt function of up to {np.abs(effects.learnt[joint]).max():.2g} N·m"


def describe_effects(model: KoopmanModel) -> list[str]:
    """Return a line for each joint that has effects, and for each effect that joints share."""
    if not model.effects:
        return []
    effects = joint_effects(model.effects, model.count)
    lines = [
        f"{name}: {'; '.join(found)}"
        for joint, name in enumerate(model.joints)
        if (found := list(_of_joint(effects, joint)))
    ]
    for word, gear in zip(("sum", "difference"), effects.wrist, strict=True):
        units = zip(gear, ("kg·m²", "N·m·s/rad", "N·m of Coulomb friction"), strict=True)
        if shared := [f"{value:.2g} {unit}" for value, unit in units if value]:
            lines.append(f"the {word} of {' and '.join(model.joints[-2:])}: {', '.join(shared)}")
    if shortfall := effects.driver_gravity[0]:
        lines.append(f"the driver carries {1 - shortfall:.1%} of the arm's weight")
    return lines
