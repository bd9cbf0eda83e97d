"""An arm's Koopman model: its observables, the rows that physics gives, and its file."""
