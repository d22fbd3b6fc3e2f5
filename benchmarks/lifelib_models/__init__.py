"""Reproduces two models of lifelib (MIT licence) from study files, and measures each convention that parts them."""
