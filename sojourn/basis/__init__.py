"""A basis: intensities by segment, transition, age and duration. It is all that valuation knows of the risk."""
