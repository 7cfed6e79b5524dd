"""Plain-text tables."""

from sparsepen._results.summary import Text

PRINTED_ROWS = 10  # in a repr


def table(heading: list[str], rows: list[list[str]], n_hidden: int) -> str:
    """Lines of heading, then rows with their first column to the left and the rest to the right."""
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = [
        "  ".join([name.ljust(first), *map(str.rjust, cells, others)]) for name, *cells in rows
    ]
    footer = [f"and {n_hidden} more"] if n_hidden else []
    return Text("\n".join([*heading, *map(str.rstrip, lines), *footer]))
