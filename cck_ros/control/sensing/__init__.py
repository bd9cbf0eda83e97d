"""From what a driver reports to the whole state, in the coordinates of the model."""
