"""The regression algorithms."""
