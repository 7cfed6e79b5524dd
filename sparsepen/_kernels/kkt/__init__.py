"""Approximate gradients, and the test of features outside the working set."""
