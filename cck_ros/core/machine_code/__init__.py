"""Compiling entries with numba, in a process of its own, and keeping the result."""
