"""Runs any stage: reuse, gates, atomic writing and the manifest."""
