"""Discount curves. Maturities are in years, and rates are compounded annually unless they are called continuous."""

from sojourn.curves.wilson import smith_wilson

__all__ = ["smith_wilson"]
