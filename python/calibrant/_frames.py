"""Writes a pandas or polars frame as a table that the library reads."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from typing import Any

from ._messages import InputError

DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
DAY = timedelta(days=1)


def columns_of(frame: Any) -> list[tuple[str, list[Any]]]:
    """A frame's columns, with a pandas index that is more than a count of rows."""
    import pandas as pd

    if hasattr(frame, "collect"):
        frame = frame.collect()
    if hasattr(frame, "get_columns"):
        return [(column.name, column.to_list()) for column in frame.get_columns()]
    if isinstance(frame, (dict, pd.Series)):
        frame = pd.DataFrame(frame)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"a table is a frame, a path or CSV text, not a {type(frame).__name__}")
    is_timed = isinstance(frame.index, (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex))
    if is_timed and frame.index.name is None:
        frame = frame.rename_axis("time")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif frame.index.inferred_type in ("string", "floating") and frame.index.name is None:
        frame = frame.reset_index(names="")
    # By way of text, a float32 keeps the digits that were typed.
    widened = (
        (name, c.astype(str).astype(float) if c.dtype == "float32" else c)
        for name, c in frame.items()
    )
    return [(cell(name), column.to_list()) for name, column in widened]


def span_of(period: Any) -> str:
    start, end = period.start_time, (period + 1).start_time
    if start.day == end.day == 1 and end - start > DAY:
        return f"{12 * (end.year - start.year) + end.month - start.month} months"
    return f"{(end - start) / DAY!r} days"


def cell(value: Any) -> str:
    import pandas as pd

    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, pd.Period):
        return cell(value.start_time)
    if isinstance(value, datetime):
        # As in a file, the time of day counts as written, whatever its zone.
        local = value.replace(tzinfo=None)
        return local.date().isoformat() if local.time() == time() else local.isoformat(" ")
    return value.isoformat() if isinstance(value, date) else str(value)


def table_text(frame: Any, time_unit: Callable[[], str]) -> str:
    """`time_unit` gives the model's, which only a frame with durations needs."""
    import pandas as pd

    columns = columns_of(frame)
    has_spans = any(
        name.strip().lower() == "period" and not holds(values, pd.Period)
        for name, values in columns
    )
    written: list[list[str]] = []
    for name, values in columns:
        if holds(values, timedelta):
            unit = DAY * DAYS[time_unit()]
            values = [v / unit if isinstance(v, timedelta) else None for v in values]
            # A heading such as `hours` would no longer be true.
            is_time = name.strip().lower().removesuffix("s") in {*DAYS, "hour", "elapsed"}
            name = "time" if is_time else name
        elif holds(values, pd.Period):
            name = "date"
            if not has_spans:
                written.append(
                    ["period", *(span_of(v) if isinstance(v, pd.Period) else "" for v in values)]
                )
        written.append([name, *map(cell, values)])
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        zip(*sorted(written, key=lambda c: c[0] == "period"), strict=True)
    )
    return text.getvalue()


def holds(values: list[Any], kind: type) -> bool:
    return any(isinstance(value, kind) for value in values)
