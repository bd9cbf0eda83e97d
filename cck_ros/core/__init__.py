"""Errors, files, typed settings, the layout of the state, and compilation."""
