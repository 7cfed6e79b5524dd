"""`tune`: from a raw table to a chosen model, by way of cross-validation."""
