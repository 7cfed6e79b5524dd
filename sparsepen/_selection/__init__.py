"""Choosing a model: folds, scores and refits."""
