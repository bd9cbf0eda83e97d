"""The parts of `approach`: its data, one joint's time-optimal motion, and the filter of targets."""
