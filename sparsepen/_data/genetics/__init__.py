"""Variants and people, and summary statistics of them."""
