"""The Solvency II pack: provisions, underwriting capital, the risk margin and the templates."""
