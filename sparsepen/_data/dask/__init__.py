"""Dask collections: the order of their rows, their chunks, and sums over those."""
