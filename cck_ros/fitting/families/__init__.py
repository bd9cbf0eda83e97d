"""The families of model that a fit chooses from, one file for each."""
