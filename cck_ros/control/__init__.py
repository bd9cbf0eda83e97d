"""Condensed MPC, QP solvers, the observer, and the supervised loop around them."""
