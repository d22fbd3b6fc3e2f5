"""The valuation's compiled loops. They allocate nothing, and read and write only the arrays of layout.py.

Times are in months. Month m of a projection runs from time m to time m + 1.
"""
