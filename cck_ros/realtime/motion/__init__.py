"""The parts of `approach`: its data, the stop, time-optimal moves and the filter of targets."""
