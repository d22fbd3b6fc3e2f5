"""Simulated portfolios from known laws, and the study templates that come with them."""
