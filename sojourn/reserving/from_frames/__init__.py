"""The library's call for the valuation, `sojourn.value`: it checks a user's frames and asks the one valuation."""
