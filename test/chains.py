"""Made-up arms with no symmetry, and their kinematics as a product of 4×4 matrices."""

import numpy as np
from scipy.spatial.transform import Rotation

from cck_ros.control.tool.parameters import compliance_state, stiff
from cck_ros.realtime.compliance.data import ComplianceParameters
from cck_ros.realtime.dynamics import Chain
from cck_ros.realtime.tool import Tool

LENGTH = 1.6
"""What each arm gives as its size, m."""


def skew_tool(count):
    """An arm of ``count`` joints, whose axes, offsets and masses are random."""
    random = np.random.default_rng(count)
    axes = Rotation.from_rotvec(random.normal(size=(count + 1, 3))).as_matrix()
    masses = np.array([2, 0, 0, 0, 0.2, 0, 0.2, 0, 0, 0.2])
    chain = Chain(
        axes=axes[:-1],
        origins=random.uniform(-0.4, 0.4, (count, 3)),
        joints=np.arange(count),
        multipliers=np.ones(count),
        inertias=masses + random.uniform(-0.03, 0.03, (count, 10)),
        gravity=[1, 2, -9],
        tip=[0.2, -0.1, 0.3],
    )
    return Tool(chain=chain, axes=axes[-1], length=LENGTH)


def transform(rotation, position=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation, position
    return matrix


def body_poses(chain, angle):
    poses = [np.eye(4)]
    for body, turn in enumerate(chain.multipliers * angle[chain.joints.astype(int)]):
        cosine, sine = np.cos(turn), np.sin(turn)
        about_z = [[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]]
        poses.append(poses[-1] @ transform(chain.axes[body].T @ about_z, chain.origins[body]))
    return poses[1:]


def tool_pose(tool, angle):
    return body_poses(tool.chain, angle)[-1] @ transform(tool.axes.T, tool.chain.tip)


def twist_between(start, end):
    turn = Rotation.from_matrix(end[:3, :3] @ start[:3, :3].T).as_rotvec()
    return np.append(end[:3, 3] - start[:3, 3], turn)


def tool_jacobian(tool, angle):
    """By central differences."""
    nudges = 1e-5 * np.eye(len(angle))
    ends = [(tool_pose(tool, angle - each), tool_pose(tool, angle + each)) for each in nudges]
    return np.transpose([twist_between(*pair) for pair in ends]) / 2e-5


def soft_parameters(count, **changes):
    """The compliant law's parameters for the `skew_tool`, with no friction."""
    each = np.ones(count)
    usual = ComplianceParameters(
        tool=skew_tool(count),
        rotor_inertia=np.linspace(0.5, 0.3, count),
        viscous=0 * each,
        friction=0 * each,
        lower=-3 * each,
        upper=3 * each,
        speed_limit=4 * each,
        top_rate=25,
        top_damping=35,
        lag=0.01,
        dt=0.005,
    )
    return usual.replace(**changes)


def impedance(count, **fields):
    """A request with a limit of 50 N, and no springs but those that are given."""
    return stiff(count).replace(**{"enabled": True, "max_force": 50} | fields)


def soft_state(count, **fields):
    """The compliant law's memory, with some fields set."""
    return compliance_state(count).replace(**fields)
