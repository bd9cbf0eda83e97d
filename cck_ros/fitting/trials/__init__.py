"""Closed-loop trials of a model on a simulated arm, and the weights that they choose."""
