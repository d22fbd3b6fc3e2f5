"""Finds what the basis leaves out: effects in its residuals, and exits that are not yet recorded."""
