"""The last seconds of a run: their snapshot, their file, and the diagnosis of a fault from them."""
