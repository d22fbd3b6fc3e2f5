"""The stages, a file each. `engine` holds what they share: caching, gates, and the Prefect task that runs them."""
