"""Nonlinear MPC with acados, set up as an expert would, for `benchmarks.step` to race."""
