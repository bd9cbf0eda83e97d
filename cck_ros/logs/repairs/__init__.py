"""Restoring what a driver's readings have lost: whole turns, and the true sampling times."""
