"""Where the arm should go: trajectories, circles, and the way from one motion to the next.

A *sample* of motion has shape (3, N): the link angles, velocities and accelerations. Read
`spline`, `trajectory`, `joining`, `follower` and `shaping.intake` in that order.
"""
