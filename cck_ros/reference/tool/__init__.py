"""Motion that is given as poses of the tool, turned into motion of the joints.

Read `poses`, `kinematics`, `inverse`, and then `lines` and `paths`. None of it runs in a period.
"""
