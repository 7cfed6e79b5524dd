"""Plain-text tables."""

PRINTED_ROWS = 10  # in a repr


class Text(str):
    """A string that a notebook or the prompt shows without quotes."""

    def __repr__(self) -> str:
        return str(self)


def table(heading: list[str], rows: list[list[str]], n_hidden: int = 0, width: int = 0) -> str:
    """Lines of heading, then rows with their first column to the left and the rest to the right.

    `width` is the least for those to the right.
    """
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    others = [max(own, width) for own in others]
    lines = [
        "  ".join([name.ljust(first), *map(str.rjust, cells, others)]) for name, *cells in rows
    ]
    footer = [f"and {n_hidden} more"] if n_hidden else []
    return Text("\n".join([*heading, *map(str.rstrip, lines), *footer]))
