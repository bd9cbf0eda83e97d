"""Benchmarks of real ROS processes."""
