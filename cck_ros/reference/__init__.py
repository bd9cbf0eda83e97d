"""The reference that the controller tracks: trajectories, circles, and transitions between them.

A *sample* of motion has the link angles, velocities and accelerations, in rad and s; shape (3, N).
The *points* of a trajectory have the first d of these rows; shape (K, d, N). The arm is *engaged*
while the law tracks the reference. Read `spline`, `trajectory`, `joining`, `follower` and
`shaping.intake` in that order.
"""
