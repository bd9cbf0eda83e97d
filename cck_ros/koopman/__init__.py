"""Koopman regressions on plain arrays. Nothing here knows of arms."""
