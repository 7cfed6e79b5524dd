"""The critical path of lq-constrained least squares."""
