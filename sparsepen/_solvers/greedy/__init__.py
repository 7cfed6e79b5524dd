"""Searches that add or drop one feature at a time, and the factor that they share."""
