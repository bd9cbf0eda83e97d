"""Restoring what a driver has lost from its readings: whole turns, and its steady beat."""
