"""Least squares on subsets of the features: greedy, stepwise and exhaustive searches."""
