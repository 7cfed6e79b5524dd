"""Checks of the arrays, vectors and labels that users pass."""
