"""Checks and conversions of what users pass in. Each kind of input is handled once, here."""
