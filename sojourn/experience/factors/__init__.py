"""Fits a state's rating factors together with its tables, as one penalised Poisson model on the exposure."""
