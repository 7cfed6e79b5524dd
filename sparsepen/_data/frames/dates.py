"""Recognising dates, and counting them in days."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from sparsepen._data.inputs.arrays import library_of
from sparsepen._utils.typing import Floats

# With the year first, the order of the rest is not in doubt.
YEAR_FIRST = re.compile(r"\s*(\d{4})[-/.](\d\d?)[-/.](\d\d?)([T ]\d\d?:\d\d.*?)?(?: UTC)?\s*")
MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
ANY_DATE = re.compile(
    rf"\s*(\d{{1,4}}([-/.])\d\d?\2\d{{2,4}}|\d\d?[- ]{MONTH}[- ,]+\d{{2,4}}"
    rf"|{MONTH} \d\d?,? \d{{4}})"
    r"([T ,]+\d\d?:\d\d.*)?\s*",
    re.IGNORECASE,
)


def is_temporal(column: Any) -> bool:
    """Whether a column's type is one of dates, times or durations."""
    dtype = str(column.type if library_of(column) == "pyarrow" else getattr(column, "dtype", ""))
    if dtype == "object":
        return isinstance(next(iter(column.dropna()), None), date)
    return dtype.lower().startswith(("date", "time", "duration", "period"))


def days_of_text(texts: Iterable[str], name: str) -> Floats:
    """The days since 1970 of dates that have the year first. One without a zone is in UTC."""
    days = []
    for text in texts:
        parts = YEAR_FIRST.fullmatch(text)
        try:
            moment = datetime.fromisoformat(
                "{}-{:0>2}-{:0>2}{}".format(*parts.groups("")) if parts else ""
            )
        except ValueError:
            raise ValueError(
                f"{name} has {text!r:.40}, which is no date such as 2020-01-31"
            ) from None
        days.append(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / 86400)
    return np.array(days)
