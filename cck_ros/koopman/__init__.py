"""Koopman models and their MPC, on plain arrays. Nothing here knows of arms.

A state x of length n is lifted to ``z = [x, 1, g(x)]`` of length L, in which a step under an input
u of length m is linear: ``z⁺ = A z + B u``. T counts samples, and each array has a row for each.
"""
