"""Episodes, and their sources: excitation of a simulated arm, CSV files and bags."""
