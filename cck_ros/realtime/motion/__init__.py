"""The reference in compiled code: its sampling, and the planners of moves and stops."""
