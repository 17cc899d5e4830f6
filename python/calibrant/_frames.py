"""Writes a pandas or polars frame as a table that the library reads."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from typing import Any

from ._messages import InputError, warn

DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
DAYS |= {"hour": 1 / 24, "minute": 1 / 1_440, "second": 1 / 86_400}
DAY = timedelta(days=1)
TIME_HEADING = re.compile(r"\d|^t$|time|date|day|week|month|quarter|year", re.IGNORECASE)
# The frequencies that `resample` labels by their last day.
LABELLED_BY_END = re.compile(r"\d*(W|M|ME|Q|QE|A|Y|YE)(-[A-Z]+)?")

Column = tuple[Any, list[Any]]


def with_index(frame: Any) -> Any:
    """A pandas frame with its index as columns, unless that only counts the rows."""
    import pandas as pd

    index = frame.index
    if isinstance(index, pd.DatetimeIndex) and LABELLED_BY_END.fullmatch(index.freqstr or ""):
        advice = "if these are totals over the periods that end then, use the frame's to_period()"
        text = f"each date of the index ({index.freqstr}) is taken to start its period; {advice}"
        warn([("suspect_periods", text)])
    if any(name is not None for name in index.names):
        is_copy = all(name in frame.columns for name in index.names)
        return frame if is_copy else frame.reset_index(allow_duplicates=True)
    if index.inferred_type == "string":
        return frame.reset_index(names="")
    # Whole numbers may be what a filter left of a count of rows.
    has_times = any(TIME_HEADING.search(cell(name)) for name in frame.columns)
    is_count = index.inferred_type in ("integer", "mixed", "empty") and (
        has_times or index.equals(pd.RangeIndex(len(index)))
    )
    return frame if is_count else frame.reset_index(names="time", allow_duplicates=True)


def columns_of(frame: Any) -> list[Column]:
    import pandas as pd

    if isinstance(frame, (dict, pd.Series)):
        frame = pd.DataFrame(frame)
    if isinstance(frame, pd.DataFrame):
        columns = with_index(frame).items()
        single = "float32"
    elif type(frame).__module__.startswith("polars") and hasattr(frame, "lazy"):
        columns = ((column.name, column) for column in frame.lazy().collect().get_columns())
        single = "Float32"
    else:
        raise InputError(f"a table is a frame, a path or CSV text, not a {type(frame).__name__}")
    return [
        (
            name,
            [widened(v) for v in column.to_list()]
            if str(column.dtype) == single
            else column.to_list(),
        )
        for name, column in columns
    ]


def widened(single: float | None) -> float | None:
    """By way of its shortest digits, so that 0.1 stays 0.1."""
    import numpy as np

    return None if single is None else float(str(np.float32(single)))


def span_of(period: Any) -> str:
    import pandas as pd

    if not isinstance(period, pd.Period):
        return ""
    start = period.start_time
    end = (period + 1).start_time
    if start.day == end.day == 1 and end - start > DAY:
        return f"{12 * (end.year - start.year) + end.month - start.month} months"
    return f"{(end - start) / DAY!r} days"


def cell(value: Any, decimal: str | None = None) -> str:
    import pandas as pd

    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        text = "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
        return text.replace(".", ",") if decimal == "comma" else text
    if isinstance(value, pd.Period):
        return cell(value.start_time)
    if isinstance(value, datetime):
        is_date = value.tzinfo is None and value.time() == time()
        return value.date().isoformat() if is_date else value.isoformat(" ")
    return value.isoformat() if isinstance(value, date) else str(value)


def holds(values: list[Any], kind: type) -> bool:
    return any(isinstance(value, kind) for value in values)


def lengthened(columns: list[Column]) -> list[Column]:
    """A frame whose headings are periods or durations, with a row for each value instead."""
    import pandas as pd

    timed = [column for column in columns if isinstance(column[0], (pd.Period, timedelta))]
    if not timed:
        return columns
    labels = [column for column in columns if not isinstance(column[0], (pd.Period, timedelta))]
    return [
        *((name or "series", values * len(timed)) for name, values in labels),
        ("time", [when for when, values in timed for _ in values]),
        ("value", [value for _, values in timed for value in values]),
    ]


def table_text(frame: Any, time_unit: Callable[[], str], decimal: str | None) -> str:
    """`time_unit` gives the model's, which only a frame with durations needs."""
    import pandas as pd

    given = lengthened(columns_of(frame))
    has_spans = any(cell(name).strip().lower() == "period" for name, _ in given)
    # Dates are the time wherever there are any, and what was derived from them is not.
    has_dates = any(holds(values, date) for _, values in given)
    columns: list[Column] = []
    for name, values in given:
        word = cell(name).strip().lower()
        if holds(values, timedelta):
            unit = DAY * DAYS[time_unit()]
            values = [v / unit if isinstance(v, timedelta) else None for v in values]
            # A heading such as `hours` would no longer be true.
            if word.removesuffix("s") in {*DAYS, "elapsed", "time"}:
                name = None if has_dates else "time"
        elif holds(values, pd.Period):
            name = None if has_dates else "date"
            if not has_dates and (word == "period" or not has_spans):
                columns.append(("period", [span_of(value) for value in values]))
        if name is not None:
            columns.append((name, values))
    columns.sort(key=lambda column: column[0] == "period")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    rows = zip(*([name, *values] for name, values in columns), strict=True)
    writer.writerows([cell(value, decimal) for value in row] for row in rows)
    return text.getvalue()
