"""Checks on the states, one file for each kind of fault. `Guards` runs them in turn."""
