"""The last seconds of a run: a copy of them, their file, and what they say of a fault."""
