"""Searches over supports."""
