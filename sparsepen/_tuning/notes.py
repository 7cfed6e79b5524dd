"""What `tune` assumed, left out and changed."""

from sparsepen._utils.warnings import warn


class Notes:
    """Sentences for the result's summary. They are also a warning, if any may surprise."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.may_surprise = False

    def add(self, line: str, may_surprise: bool = True) -> None:
        """Record one choice."""
        self.lines.append(line)
        self.may_surprise |= may_surprise

    def report(self) -> None:
        """Issue the one warning."""
        if self.may_surprise:
            warn("\n- ".join(["tune made these choices:", *self.lines]), UserWarning)
