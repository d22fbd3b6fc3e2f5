"""The workbook of `sojourn explain`: one life month by month, in formulas that add up to its reserve."""
