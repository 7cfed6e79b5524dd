"""The path driver: continuation on a working set, checked against all features in batches."""
