"""Checks on the states, one file for each kind of fault. Each only reports a `Finding`."""
