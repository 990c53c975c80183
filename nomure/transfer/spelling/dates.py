"""Dates and times in their common spellings."""

import datetime as dt
import re
from zoneinfo import ZoneInfo

from nomure.errors import BadInput
from nomure.model.scalars import show
from nomure.transfer.spelling.numbers import Ambiguous

_MONTH_NAMES = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTHS = {name[:size]: number for number, name in enumerate(_MONTH_NAMES, 1) for size in (3, 4, None)}
_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?\s*(?P<half>[ap]m)?"
    r"\s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?(?:\[(?P<zone>[\w/+-]+)\])?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th|\.)?"
_TIME = re.compile(_CLOCK, re.IGNORECASE)
_MOMENTS = [
    re.compile(rf"{date}(?:(?:t|,?\s+){_CLOCK})?", re.IGNORECASE)
    for date in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d{1,2})(?P=mark)(?P<day>\d{1,2})",
        r"(?P<first>\d{1,2})(?P<mark>[-/.]) ?(?P<other>\d{1,2})(?P=mark) ?(?P<year>\d{4})",
        rf"{_WEEKDAY}{_DAY}[ -](?P<name>[a-z]{{3,9}})\.?,?[ -](?P<year>\d{{4}})",
        rf"{_WEEKDAY}(?P<name>[a-z]{{3,9}})\.? {_DAY},? (?P<year>\d{{4}})",
    )
]
_SHORT_YEAR = re.compile(r"\d{1,2}[-/. ]\w{1,9}[-/. ]\d\d(?!\d)")
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)

Moment = dt.date | dt.datetime


def readings(text: str, zone: str | None = None) -> dict[str, Moment]:
    """By "day-first" and "month-first", or under "" for a spelling that has one order only."""
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _MOMENTS)), None)
    if match is None:
        return {}
    parts = match.groupdict()
    if "first" not in parts:
        month = _MONTHS.get(parts["name"].lower(), 0) if "name" in parts else int(parts["month"])
        orders = {"": (month, int(parts["day"]))}
    else:
        first, other = int(parts["first"]), int(parts["other"])
        orders = {"day-first": (other, first), "month-first": (first, other)}
    found: dict[str, Moment] = {}
    for order, (month, day) in orders.items():
        try:
            date = dt.date(int(parts["year"]), month, day)
            found[order] = dt.datetime.combine(date, _clock(match, zone)) if parts["hour"] else date
        except ValueError:
            continue
    return found


def read(text: str, style: str | None, forced: bool, zone: str | None = None) -> Moment:
    """`style` settles a doubt about the order; if `forced`, it is the only order there is."""
    found = readings(text, zone)
    if not found:
        return _otherwise(text, style)
    if "" in found:
        return found[""]
    if style in found:
        return found[style]
    if forced and style in ("day-first", "month-first"):
        raise BadInput(f"{show(text)} is not a date if it is {style}.")
    if len(set(found.values())) == 1 or "." in text[:3]:  # nobody puts the month first between dots
        return next(iter(found.values()))
    first, second = (f"{moment.day} {_MONTH_NAMES[moment.month - 1].title()}" for moment in found.values())
    raise Ambiguous(
        f"{show(text)} may be {first} or {second}. Say which with --dates day-first or --dates month-first."
    )


def _otherwise(text: str, style: str | None) -> Moment:
    if re.fullmatch(r"-?\d{1,15}(\.\d{1,6})?", text) and style in ("seconds", "milliseconds"):
        try:
            return _EPOCH + dt.timedelta(**{style: float(text) if "." in text else int(text)})
        except OverflowError:
            raise BadInput(f"{show(text)} {style} after 1970 is beyond the year 9999.") from None
    if re.fullmatch(r"-?\d{9,15}(\.\d+)?", text):
        raise Ambiguous(
            f"{show(text)} is a number. If it counts from 1970, give --dates seconds or --dates milliseconds."
        )
    for parse in (dt.date.fromisoformat, dt.datetime.fromisoformat):
        try:
            return parse(text)
        except ValueError:
            continue
    if _SHORT_YEAR.match(text):
        raise BadInput(f"{show(text)} does not say its century. Write the year with four digits.")
    raise BadInput(f"{show(text)} is not a date, such as 2024-06-01 or 2024-06-01T12:30:00Z.")


def read_time(text: str, zone: str | None = None) -> dt.time | None:
    match = _TIME.fullmatch(text)
    try:
        time = _clock(match, zone) if match else None
    except ValueError:
        return None
    return None if time and time.tzinfo and time.utcoffset() is None else time  # a named zone needs a day


def _clock(match: re.Match[str], zone: str | None) -> dt.time:
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    microseconds = int((match["fraction"] or "").ljust(6, "0")[:6])
    if match["sign"]:
        zone = f"{match['sign']}{match['hours']}:{match['minutes'] or '00'}"
    elif match["utc"]:
        zone = None
    else:
        zone = match["zone"] or zone
    return dt.time(hour, int(match["minute"]), int(match["second"] or 0), microseconds, find_zone(zone))


def find_zone(name: str | None) -> dt.tzinfo | None:
    """From an offset or a name such as Europe/Oslo."""
    if not name:
        return None
    try:
        return dt.time.fromisoformat("00:00" + name).tzinfo if name[0] in "+-" or name == "Z" else ZoneInfo(name)
    except (LookupError, OSError, ValueError):
        raise BadInput(f"{show(name)} is not a time zone that this machine knows.") from None


def is_finer_than_stored(text: str) -> bool:
    """Whether it has digits below a microsecond."""
    return bool(re.search(r":\d\d[.,]\d{6}0*[1-9]", text))
