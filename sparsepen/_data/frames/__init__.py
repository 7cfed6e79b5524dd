"""From a pandas, polars or Arrow frame to numbers."""
