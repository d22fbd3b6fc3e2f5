"""Experience tables: crude rates by segment, their graduation, and the tests and uncertainty around them."""
