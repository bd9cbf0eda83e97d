"""From a URDF or a xacro to the arm's serial chain, and to a first arm file."""

from cck_ros.arm.urdf.chain import Chain, read_chain

__all__ = ["Chain", "read_chain"]
