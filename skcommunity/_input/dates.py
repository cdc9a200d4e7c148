"""Dates and times of day written as text. Only Python and NumPy read them, so no other package changes a result.

A spelling is a format for ``strptime``, or one of the two names below.
"""

import datetime as dt
import re

import numpy as np

from skcommunity._utils.typing import Array

ISO_DATES = "ISO8601"  # with or without a time and a zone, which may differ from value to value
TIMES_OF_DAY = "time of day"

_NOT_A_DATE = np.datetime64("NaT", "us")
_ISO_DATE = re.compile(
    r"(?P<local>\d{4}-\d\d(-\d\d([T ]\d\d(:\d\d(:\d\d(\.\d+)?)?)?)?)?)"
    r" ?(Z|UTC|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
)
_CLOCK = re.compile(
    r"(?<!\d)\d\d?:\d\d(?P<seconds>:\d\d)?(?P<fraction>\.\d+)?(?P<half> ?[ap]m)?(?P<zone> ?(Z|[+-]\d\d:?\d\d))?",
    re.IGNORECASE,
)
_SHORT_NUMBER = re.compile(r"(?<!\d)\d\d?(?!\d)")
_NAME_CODES = ("%b", "%B", "%a", "%A")  # months and weekdays, short and in full


def _parse_iso(text: str) -> np.datetime64:
    match = _ISO_DATE.fullmatch(text)
    if match is None:
        return _NOT_A_DATE
    try:
        local = np.datetime64(match["local"], "us")
    except ValueError:
        return _NOT_A_DATE
    if not match["sign"]:
        return local
    offset = np.timedelta64(60 * int(match["hours"]) + int(match["minutes"] or 0), "m")
    return local - offset if match["sign"] == "+" else local + offset


def _parse(text: str, spelling: str) -> dt.datetime | None:
    try:
        return dt.datetime.strptime(text, spelling)
    except ValueError:
        return None


def _parse_date(text: str, spelling: str) -> np.datetime64:
    """Read one date. One with a time zone is converted to UTC."""
    if spelling == ISO_DATES:
        return _parse_iso(text)
    date = _parse(text, spelling)
    if date is None:
        return _NOT_A_DATE
    return np.datetime64(date.replace(tzinfo=None), "us") - np.timedelta64(date.utcoffset() or 0, "us")


def _spell_clock(clock: re.Match[str]) -> str:
    spelling = "%I:%M" if clock["half"] else "%H:%M"
    spelling += ":%S" if clock["seconds"] else ""
    spelling += ".%f" if clock["fraction"] else ""
    for part, code in (("half", "%p"), ("zone", "%z")):
        if clock[part]:
            spelling += f" {code}" if clock[part].startswith(" ") else code
    return spelling


def _parse_time(text: str) -> dt.time | None:
    clock = _CLOCK.fullmatch(text)
    date = _parse(text, _spell_clock(clock)) if clock else None
    return date.time() if date else None


def parse_dates(texts: list[str], spelling: str) -> Array:
    """Read dates, with NaT for a text that is spelled otherwise. Times of day are objects, with None for such."""
    if spelling == TIMES_OF_DAY:
        return np.fromiter(map(_parse_time, texts), object, len(texts))
    return np.array([_parse_date(text, spelling) for text in texts], "M8[us]")


def _spell_names(text: str) -> list[str]:
    """Replace the names of months and weekdays by their codes. "May" is both short and full, and so gives two."""
    spellings = [text]
    for word in re.findall(r"[A-Za-z]{3,}", text):
        codes = [code for code in _NAME_CODES if _parse(word, code)] or [word]
        spellings = [spelling.replace(word, code, 1) for spelling in spellings for code in codes]
    return spellings


def guess_spellings(text: str) -> list[str]:
    """List the spellings that one value may have. A date has a year and a month, so neither "May" nor "2021" is one."""
    if _parse_time(text):
        return [TIMES_OF_DAY]
    if not np.isnat(_parse_iso(text)):
        return [ISO_DATES]
    if not re.search(r"\d{4}", text) or "%" in text or re.fullmatch(r"\d+([.,]\d+)?", text):
        return []
    pattern = _CLOCK.sub(_spell_clock, text, count=1)
    pattern = re.sub(r"(?<!\d)\d{4}(?!\d)", "%Y", pattern, count=1)
    orders = [("%m", "%d"), ("%d",)]  # the second is for a month that has a name
    if not pattern.startswith("%Y"):
        orders.append(("%d", "%m"))
    spellings = []
    for spelling in _spell_names(pattern):
        for codes in orders:
            filled = spelling
            for code in codes:
                filled = _SHORT_NUMBER.sub(code, filled, count=1)
            spellings.append(filled)
    return sorted({spelling for spelling in spellings if _is_date_spelling(spelling) and _parse(text, spelling)})


def _is_date_spelling(spelling: str) -> bool:
    """Whether it has one year and one month, no part twice, and no other digits or words."""
    codes = re.findall(r"%(.)", spelling.replace("%B", "%m").replace("%b", "%m"))
    is_plain = re.fullmatch(r"(%.|T|UTC|GMT|[\W_])+", spelling) is not None
    return is_plain and {"Y", "m"} <= set(codes) and len(set(codes)) == len(codes)
