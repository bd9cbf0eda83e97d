"""Simulated arms, and the closed loop that runs on them without ROS."""
