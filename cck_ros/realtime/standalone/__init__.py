"""The reference of a controller that runs without Python, as the library of `cck export` does.

It does the part of `cck_ros.reference.follower` that such a controller needs, in fixed memory.
"""
