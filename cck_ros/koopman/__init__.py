"""Observables, regressions, the model and its file, and validation."""
