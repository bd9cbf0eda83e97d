"""Control laws that are written in Python, which run under the same guards as the MPC."""
