"""Pictures of results. Nothing else in the package imports matplotlib."""
