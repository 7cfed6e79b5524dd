"""Checked data, and its standardised form that the solvers see."""
