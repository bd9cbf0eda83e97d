"""The control period of one model and arm as a C library, which needs no Python to run."""
