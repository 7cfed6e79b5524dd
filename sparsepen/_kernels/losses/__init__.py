"""The sums over rows that each loss needs."""
