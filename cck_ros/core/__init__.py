"""Errors, files, typed settings and the layout of the state."""
