"""Circles and joint trajectories, sampled over a horizon.

A sample has shape (3, N): link angle, velocity and acceleration.
"""
