"""Penalties: immutable values that have a shape and no strength."""
