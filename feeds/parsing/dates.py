"""Parsing of dates and times as people, spreadsheets and web pages write them."""

import datetime as dt
import re
import unicodedata
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

NEW_YORK = ZoneInfo("America/New_York")
NUMERIC = re.compile(r"([0-9]{1,2}) ?([-/. ]) ?([0-9]{1,2}) ?[-/. ] ?([0-9]{4}|[0-9]{2})\.?")
SERIAL = re.compile(r"[2-7][0-9]{4}(?:[.,][0-9]+)?")

# English, Spanish, Portuguese, French, German, Italian, Dutch and Russian, without accents.
_MONTH_NAMES = (
    "january enero janeiro janvier januar janner gennaio januari января",
    "february febrero fevereiro fevrier februar febbraio februari февраля",
    "march marzo marco mars marz maerz mrz maart mrt марта",
    "april abril avril aprile апреля",
    "may mayo maio mai maggio mei мая",
    "june junio junho juin juni giugno июня",
    "july julio julho juillet juli luglio июля",
    "august agosto aout augustus августа",
    "september septiembre setiembre setembro septembre settembre сентября",
    "october octubre outubro octobre oktober ottobre октября",
    "november noviembre novembro novembre ноября",
    "december diciembre dezembro decembre dezember dicembre декабря",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|er|of|de|del|at|a|as|las?|um|om"
    r"|alle|ore|г|в"
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cdt": -5, "pst": -8, "pdt": -7}
_ZONE_HOURS |= {"mst": -7, "mdt": -6, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "jst": 9, "kst": 9}
_ZONES: dict[str, dt.tzinfo] = {name: dt.timezone(dt.timedelta(hours=h)) for name, h in _ZONE_HOURS.items()}
_ZONES |= {"et": NEW_YORK, "ct": ZoneInfo("America/Chicago"), "cst": dt.timezone(dt.timedelta(hours=-6))}
_OFFSET = re.compile(r"(?:gmt|utc)? ?([-+])([0-9]{1,2})(?::?([0-9]{2}))?")
_CLOCK = re.compile(
    r"(?:(?P<zone_first>gmt[-+][0-9]{1,2}) )?(?P<half_first>오전|오후|上午|下午|午前|午後)? ?"
    r"(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})(?:[.,][0-9]+)?)?"
    r" ?(?P<half>[ap]\.? ?m\b\.?)? ?(?:uhr ?)?(?P<zone>.*)$"
)
_YEAR_FIRST = re.compile(r"([0-9]{4}) ?[-/. 年년] ?([0-9]{1,2}) ?[-/. 月월] ?([0-9]{1,2}) ?[.日일]?")
_COMPACT = re.compile(r"((?:19|20)[0-9]{2})([0-9]{2})([0-9]{2})(?:\.0)?")
_UNIX = re.compile(r"([0-9]{9,10})(?:[0-9]{3}){0,3}(?:\.[0-9]+)?")


def split_clock(text: str) -> tuple[str, re.Match[str] | None]:
    """Split a cell into its date part, in lower case, and the match for its time of day, if it has one."""
    text = unicodedata.normalize("NFKC", text[:100]).casefold().lstrip("'")
    text = re.sub("[‐-―−]", "-", text)
    clock = _CLOCK.search(text)
    if clock is None:
        return text.strip(), None
    return re.sub(r"(?<=[0-9])t$", "", text[: clock.start()]).strip(" ,@"), clock


def evident_order(text: str) -> str | None:
    """Return ``dmy`` or ``mdy`` if a date can only be read that way, or ``either`` if it is ambiguous.

    Return None if the order makes no difference, or if the text is not a numeric date with the year last.
    """
    match = NUMERIC.fullmatch(split_clock(text)[0])
    if match is None:
        return None
    first, second = int(match[1]), int(match[3])
    if first == second or min(first, second) > 12 or max(first, second) > 31:
        return None
    return "dmy" if first > 12 else "mdy" if second > 12 else "either"


def parse_date(text: str, order: str) -> dt.date | None:
    """Return the calendar date as written, ignoring any time after it, or None if the text is not a date."""
    day = split_clock(text)[0]
    try:
        if match := _YEAR_FIRST.fullmatch(day) or _COMPACT.fullmatch(day):
            date = dt.date(int(match[1]), int(match[2]), int(match[3]))
        elif match := NUMERIC.fullmatch(day):
            month, number = (match[1], match[3]) if order == "mdy" else (match[3], match[1])
            date = dt.date(full_year(match[4]), int(month), int(number))
        elif SERIAL.fullmatch(day):
            date = dt.date(1899, 12, 30) + dt.timedelta(days=int(day[:5]))
        elif match := _UNIX.fullmatch(day):
            date = dt.datetime.fromtimestamp(int(match[1]), dt.UTC).date()
        else:
            date = _named_month_date(day)
    except ValueError:
        return None
    return date if 1700 <= date.year <= 2200 else None


def parse_moment(text: str, order: str) -> dt.datetime | None:
    """Return the date and time in a text, or None if it lacks either. The result is naive if no zone is named."""
    if match := _UNIX.fullmatch(text):
        return dt.datetime.fromtimestamp(int(match[1]), dt.UTC)
    date, clock = parse_date(text, order), split_clock(text)[1]
    if date is None or clock is None:
        return None
    hour = int(clock["hour"])
    if half := clock["half"] or clock["half_first"]:
        hour = hour % 12 + (12 if half[0] == "p" or half in ("오후", "下午", "午後") else 0)
    try:
        zone = _zone((clock["zone_first"] or clock["zone"]).strip(" ()"))
        return dt.datetime.combine(date, dt.time(hour, int(clock["minute"]), int(clock["second"] or 0)), zone)
    except ValueError:
        return None


def full_year(digits: str) -> int:
    """Return the four-digit year. Two-digit years run from 1969 to 2068, as in POSIX."""
    year = int(digits)
    return year if len(digits) > 2 else year + (1900 if year >= 69 else 2000)


def month_number(name: str) -> int | None:
    """Return the number, 1 to 12, of a month's name or abbreviation, or None if it is not one."""
    return _MONTHS.get(name.casefold())


def _zone(text: str) -> dt.tzinfo | None:
    if not text or text in _ZONES:
        return _ZONES.get(text)
    match = _OFFSET.fullmatch(text)
    if match is None:
        return ZoneInfo(_zone_name(text))
    offset = dt.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return dt.timezone(-offset if match[1] == "-" else offset)


@cache
def _zone_name(text: str) -> str:
    """Return the name of a zone such as ``Asia/Tokyo``, given in lower case. An abbreviation may mean several."""
    for name in available_timezones() if "/" in text or text == "universal" else ():
        if name.casefold() == text:
            return name
    raise ValueError(text)


def _named_month_date(text: str) -> dt.date:
    bare = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    words = [word for word in re.findall(r"[^\W\d_]+", bare) if not _FILLER.fullmatch(word)]
    digits = re.findall("[0-9]+", bare)
    month = month_number(words[0]) if len(words) == 1 else None
    if month is None or len(digits) != 2:
        raise ValueError(text)
    day, year = digits[::-1] if len(digits[0]) == 4 else digits
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError(text)
    return dt.date(full_year(year), month, int(day))
