"""The ROS side of trajectories: their messages, the action, and what the controller reports."""
