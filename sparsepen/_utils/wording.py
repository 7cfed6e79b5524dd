"""English for messages, summaries and legends."""

from typing import SupportsInt


def counted(number: SupportsInt, noun: str, plural: str | None = None) -> str:
    """A number and a noun that agrees with it: "1 feature", "2 features"."""
    return f"{number} {noun if number == 1 else plural or noun + 's'}"
