"""A run's folder: its manifest, its files and their hashes."""
