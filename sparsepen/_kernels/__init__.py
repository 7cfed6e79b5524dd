"""Compiled loops. They release the GIL, raise no warnings and trust their arguments."""
