"""Pathwise optimisation: the lambda grid, its driver, reweighting and surfaces."""
