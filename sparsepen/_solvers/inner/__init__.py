"""Solvers of the problem on the working set."""
