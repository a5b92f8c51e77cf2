"""When each row of a log was taken."""

import re
from datetime import datetime

import numpy as np

from .numbers import numbers
from .records import Floats
from .rows import is_number
from .source import shown
from .table import Table

_STAMP = re.compile(
    r"(?P<date>.*?)(?:(?:^|[T_ ,]+|-(?=\d\d\.\d\d\.\d\d$))"
    r"(?P<h>\d\d?)(?::|\.(?=\d\d\.\d\d$))(?P<m>\d\d)(?:[:.](?P<s>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|GMT|(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)?)?",
    re.IGNORECASE,
)
_NAMED_MONTHS = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_DAY_FIRST = ("%Y %m %d", "%Y%m%d", "%d %m %Y", "%d %m %y", *_NAMED_MONTHS)
_MONTH_FIRST = ("%Y %m %d", "%Y%m%d", "%m %d %Y", "%m %d %y", *_NAMED_MONTHS)


def times_s(table: Table, order_only: bool = False) -> Floats | None:
    """Seconds from the earliest row, or None without a time column.

    With `order_only`, a date like 01/02/2024 passes if both ways to read it put the rows in one order.
    """
    used = [c for c in (table.find("date"), table.find("time")) if c is not None and any(table.columns[c])]
    if not used:
        return None
    if len(used) == 2 and not re.match(r"\d\d?[:.]\d\d", table.columns[used[1]][0]):
        del used[0]  # the time column holds the date too
    stamps = [" ".join(cells).strip() for cells in zip(*(table.columns[c] for c in used), strict=True)]
    if "" in stamps:
        raise table.source.error("the time is missing", table.lines[stamps.index("")])
    if len(used) == 1 and is_number(stamps[0]) and stamps[0].count(".") < 2:
        seconds = numbers(table, used[0])
        if np.isnan(seconds).any():
            raise table.source.error("the time is missing", table.lines[int(np.isnan(seconds).argmax())])
        # Unix time in seconds will not reach 1e11 for three thousand years.
        if seconds.min() > 1e11 or re.search(r"(\b|_)ms\b", table.names[used[0]]):
            seconds /= 1000
    else:
        seconds = _calendar_s(table, stamps, order_only)
    return seconds - float(seconds.min())


def _calendar_s(table: Table, stamps: list[str], order_only: bool) -> Floats:
    parts = {stamp: _split(stamp) for stamp in dict.fromkeys(stamps)}
    dates = {date for date, _ in parts.values()}
    ways = [{date: _midnight_s(date, formats) for date in dates} for formats in (_DAY_FIRST, _MONTH_FIRST)]
    both = [np.array([way[parts[stamp][0]] + parts[stamp][1] for stamp in stamps]) for way in ways]
    valid = [seconds for seconds in both if not np.isnan(seconds).any()]
    if not valid:
        row = max(int(np.isnan(seconds).argmax()) for seconds in both)
        raise table.source.error(
            f"{shown(stamps[row])} is not a time; write it like 2024-05-31 14:30:00", table.lines[row]
        )
    first, last = (s.argsort(kind="stable") if order_only else s - s.min() for s in (valid[0], valid[-1]))
    # Dates with points, like 01.02.2024, have the day first everywhere.
    if not np.allclose(first, last, rtol=0, atol=0.01) and not all("." in date for date in dates):
        row = int((valid[0] != valid[-1]).argmax())
        raise table.source.error(
            f"{shown(stamps[row])} may have the day or the month first; write dates like 2024-05-31",
            table.lines[row],
        )
    return valid[0]


def _split(stamp: str) -> tuple[str, float]:
    """A stamp's date, and its seconds after that date's midnight in UTC."""
    found = _STAMP.fullmatch(stamp) if len(stamp) < 60 else None
    if not found or not found["h"]:
        return stamp, 0.0
    hour, minute = int(found["h"]), int(found["m"])
    if hour > 24 or minute > 59:
        return stamp, np.nan
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].upper() == "PM")
    if found["sign"]:
        minute -= int(found["sign"] + "1") * (60 * int(found["zh"]) + int(found["zm"] or 0))
    return found["date"], 3600 * hour + 60 * minute + float((found["s"] or "0").replace(",", "."))


def _midnight_s(date: str, formats: tuple[str, ...]) -> float:
    if not date:
        return 0.0
    words = " ".join(re.findall(r"[^\W_]+", date))
    for layout in formats:
        try:
            return (datetime.strptime(words, layout) - datetime(2000, 1, 1)).total_seconds()
        except ValueError:
            continue
    return np.nan
