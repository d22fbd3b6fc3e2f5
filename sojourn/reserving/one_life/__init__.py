"""One life of a stored run, month by month: what `sojourn explain` shows. Every figure asks the one valuation."""
