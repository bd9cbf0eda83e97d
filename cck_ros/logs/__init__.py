"""From CSV files and bags to evenly sampled episodes."""
