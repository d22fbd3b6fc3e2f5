"""The stages of a credit study."""
