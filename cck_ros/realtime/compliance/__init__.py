"""Impedance control about the reference, for touching things.

Read `data`, and then `law`, which calls `springs`, `damping` and `feedforward` in turn.
"""
