"""Times of day: local midnights that a database stored in UTC fall on the day before."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from svarkit.arrays import Indices
from svarkit.data.periods import coarsen
from svarkit.data.reading.cells import Reading, Stamp, quoted
from svarkit.data.reading.date_text import DateColumn, parse_clock
from svarkit.data.reading.timeline import Dates, at_own_frequency
from svarkit.errors import DataError, suggest

# Many zones share their midnights. A message names one of these if it can.
_FAMILIAR = (
    "Europe/Berlin Europe/London Europe/Athens Europe/Moscow Europe/Istanbul Asia/Tokyo "
    "Asia/Shanghai Asia/Kolkata Asia/Bangkok Asia/Dubai Asia/Karachi Asia/Jerusalem "
    "Africa/Johannesburg Africa/Lagos Australia/Sydney Australia/Brisbane Pacific/Auckland"
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY = 86_400
# No zone is more than fourteen hours ahead of UTC.
_EARLIEST_MIDNIGHT = 10 * 3600
# Among fewer days, a pattern may be chance.
_TELLING_ROWS = 12


def in_local_time(dates: Dates, column: DateColumn, reading: Reading) -> Dates:
    """The days in the option `time_zone`. Without it, refuse what may be shifted midnights."""
    name = reading.options.time_zone
    zone = _zone(name) if name else None
    timed = any(":" in label or isinstance(label, Stamp) for label in column.labels)
    if dates.frequency != "daily" or not timed:
        return dates
    clocks, offsets = zip(*map(_clock, column.labels), strict=True)
    seconds = dates.ordinals * _DAY + np.array(clocks) - [offset or 0 for offset in offsets]
    if zone:
        reading.note(f"Times were converted to {name}; any without a zone from UTC.")
        return Dates("daily", np.fromiter(_local(seconds, zone), np.int64) // _DAY)
    if not any(offsets):
        _check_midnights(dates, seconds, None not in offsets, column, reading)
    return dates


def _zone(name: str) -> ZoneInfo:
    if name not in (known := available_timezones()):
        raise DataError(
            f"`time_zone` is {quoted(name)}, which is not a zone like Europe/Berlin or UTC. "
            f"{suggest(name, sorted(known))}"
        )
    return ZoneInfo(name)


def _clock(label: str) -> tuple[int, int | None]:
    seconds, offset = parse_clock(label)
    return seconds, label.offset if isinstance(label, Stamp) else offset


def _local(seconds: Indices, zone: ZoneInfo) -> Iterator[int]:
    for second in map(int, seconds):
        offset = (_EPOCH + timedelta(seconds=second)).astimezone(zone).utcoffset()
        yield second + int(offset.total_seconds() if offset else 0)


def _check_midnights(
    dates: Dates, seconds: Indices, is_utc: bool, column: DateColumn, reading: Reading
) -> None:
    clocks = np.unique(seconds % _DAY)
    late = seconds % _DAY >= _EARLIEST_MIDNIGHT
    if not late.any() or len(clocks) > 6 or (clocks % 900).any():
        return
    meant = Dates("daily", dates.ordinals + late)
    written, periods = (at_own_frequency(d, reading.aside()) for d in (dates, meant))
    if written.frequency == periods.frequency and (written.ordinals == periods.ordinals).all():
        return
    before, after = (coarsen(meant.ordinals - back, "daily", "monthly") for back in (1, 0))
    starts_months = bool((before != after).all())
    others = sorted(available_timezones()) if starts_months else []
    if (zone := _midnights_in(seconds, [*_FAMILIAR.split(), *others])) is None:
        return
    follows_summer_time = len(clocks) > 1
    if starts_months:
        # One time of day may also be a market's close on the last day of the month.
        confirmed = reading.options.frequency and column.labels[0].endswith("Z")
        likely = follows_summer_time or (is_utc and not confirmed)
    else:
        on_weekends = _weekend_days(dates) > _weekend_days(meant) == 0
        likely = len(seconds) >= _TELLING_ROWS and (follows_summer_time or on_weekends)
    index = int(np.argmax(late))
    doubt = f"may be local midnight of the next day in a time zone such as {zone}, stored in UTC"
    if likely:
        cure = f"Set `time_zone` to {zone} or your own zone, or to UTC to keep the days as written."
        raise column.fault(index, doubt, cure)
    if starts_months:
        reading.note(f"{quoted(column.labels[index])} {doubt}. If so, set `time_zone`.")


def _midnights_in(seconds: Indices, names: Sequence[str]) -> str | None:
    """The first zone in which every instant is midnight."""
    for name in names:
        if not any(second % _DAY for second in _local(seconds, ZoneInfo(name))):
            return name
    return None


def _weekend_days(dates: Dates) -> int:
    return int(np.count_nonzero(~np.is_busday(dates.ordinals.astype("datetime64[D]"))))
