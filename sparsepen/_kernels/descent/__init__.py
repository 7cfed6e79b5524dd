"""The inner solvers."""
