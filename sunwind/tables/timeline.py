"""Places the rows of a table in the 365-day year."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.tables.stamps import TimeStamps
from sunwind.tables.table import Table
from sunwind.tables.year import DAY, DAYS_BEFORE, HOUR, HOURS, MONTH_DAYS, YEAR, Floats

Position = Literal["start", "middle", "end"]
Rows = NDArray[np.intp]

_SHARE_BEFORE = {"start": 0.0, "middle": 0.5, "end": 1.0}
_ROWS_AN_HOUR = (1, 2, 3, 4, 6, 12, 30, 60)
_WEEK = 7 * DAY


@dataclass(frozen=True, eq=False)
class Timeline:
    """Intervals of the year, in seconds from its start. Those past either end wrap round."""

    rows: Rows
    """The row of the table that holds the value of each interval."""
    starts: Floats
    lengths: Floats
    notes: tuple[Note, ...] = ()

    @classmethod
    def regular(cls, count: int = HOURS, period: int = YEAR) -> Self:
        """`count` equal rows that fill `period` seconds from 1 January."""
        rows = np.arange(count)
        return cls(rows, rows * period / count, np.full(count, period / count))

    @property
    def step(self) -> float:
        """The median length of an interval, in seconds."""
        return float(np.median(self.lengths))

    @property
    def middles(self) -> Floats:
        return self.starts + self.lengths / 2

    def shifted(self, seconds: float) -> Self:
        return replace(self, starts=self.starts + seconds)

    def with_note(self, text: str) -> Self:
        return replace(self, notes=(*self.notes, Note(Topic.DATA, text)))

    def where(self, keep: NDArray[np.bool_]) -> Self:
        return replace(
            self, rows=self.rows[keep], starts=self.starts[keep], lengths=self.lengths[keep]
        )

    def hourly(self, values: Floats) -> Floats:
        """Hourly means of `values`, which has one for each interval. An hour with no data is NaN."""
        known = ~np.isnan(values)
        starts, ends = self.starts[known] / HOUR, (self.starts + self.lengths)[known] / HOUR
        counts = (np.ceil(ends) - np.floor(starts)).astype(int)
        piece = np.repeat(np.arange(len(starts)), counts)
        hour = np.floor(starts)[piece] + np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
        share = np.minimum(ends[piece], hour + 1) - np.maximum(starts[piece], hour)
        slot = hour.astype(int) % HOURS
        covered = np.bincount(slot, share, HOURS)
        total = np.bincount(slot, share * values[known][piece], HOURS)
        return np.divide(total, covered, out=np.full(HOURS, np.nan), where=covered > 1e-6)


def place(
    table: Table, stamps: TimeStamps, position: Position | None = None, utc_offset: float = 0.0
) -> Timeline:
    """Map the table's rows onto one year. Stamps with a time zone are moved to `utc_offset` (h).

    `position` is where each stamp lies in its interval. By default it is inferred from the stamps.
    """
    if stamps.seconds is None:
        return _unstamped(table)
    seconds, notes, zone_change = stamps.seconds, [], 0.0
    if stamps.utc_offsets is not None:
        # The leap day is cut on the file's own standard clock, and the zone changed afterwards.
        standard = stamps.utc_offsets.min()
        seconds = seconds - HOUR * (stamps.utc_offsets - standard)
        zone_change = HOUR * (utc_offset - standard)
    if (standard_time := _standard_time(seconds)) is not seconds:
        notes.append(
            Note(
                Topic.DATA, "The clock follows daylight saving, and was put back to standard time."
            )
        )
        seconds = standard_time

    distinct, rows = np.unique(seconds, return_index=True)
    if len(distinct) < 2 or len(distinct) < 0.98 * len(seconds) - 1:
        again = np.setdiff1d(np.arange(len(seconds)), rows)
        line = table.lines[again[0] if again.size else 0]
        raise InputError(
            f"{table.source}, line {line}: the times do not advance; {len(seconds):,} rows have "
            f"{len(distinct):,} different times. Give each row its own date and time."
        )
    if repeats := len(seconds) - len(distinct):
        notes.append(
            Note(Topic.DATA, f"Rows that repeat an earlier time were left out: {repeats:,}.")
        )
    step = float(np.median(np.diff(distinct)))
    if step > 32 * DAY:
        raise InputError(f"{table.source}: the rows are over a month apart. Check their dates.")
    if position is None:
        closes = step < DAY and seconds[0] % DAY == step and seconds[-1] % DAY == 0
        centred = step == HOUR and np.all(seconds % HOUR == HOUR / 2) and stamps.utc_offsets is None
        position = "end" if stamps.ending or closes else "middle" if centred else "start"
        if position != "start":
            notes.append(
                Note(Topic.DATA, f"Each time stamp is taken as the {position} of its row.")
            )

    times, keep, leap_note = _without_leap_days(distinct, step)
    times, rows = times[keep], rows[keep]
    lengths = _lengths(times, step, backward=position == "end")
    starts = times - _SHARE_BEFORE[position] * lengths + zone_change
    timeline = Timeline(rows, starts, lengths, (*notes, *leap_note))
    if stamps.mean_days:
        return _each_month(timeline, distinct[keep], table.source)
    return _one_year(timeline)


def _unstamped(table: Table) -> Timeline:
    # A blank line in a single column is a missing value, if the count then comes out right.
    spread = np.array(table.lines) - table.lines[0]
    for rows in (np.arange(len(table)), spread)[: 1 + (len(table.names) == 1)]:
        if found := _by_count(int(rows[-1]) + 1):
            found = found.where(np.isin(found.rows, rows))
            return replace(found, rows=np.searchsorted(rows, found.rows))
    raise InputError(
        f"{table.source}: {len(table):,} rows without dates are not a year (8,760 hours, or a "
        "multiple), a week (168) or a day (24). Add a column of dates and times, or check for "
        "missing rows."
    )


def _by_count(count: int) -> Timeline | None:
    if count == 12:
        return Timeline(np.arange(12), 1.0 * DAY * DAYS_BEFORE, 1.0 * DAY * MONTH_DAYS)
    if count % 365 == 0:
        return Timeline.regular(count)
    if count % 366 == 0:
        year, a_day = Timeline.regular(count // 366 * 365), count // 366
        rows = year.rows + a_day * (year.rows >= 59 * a_day)
        return replace(year, rows=rows).with_note("29 February is left out.")
    for period in (DAY, _WEEK):
        if count * HOUR / period in _ROWS_AN_HOUR:
            return _one_year(Timeline.regular(count, period))
    return None


def _standard_time(seconds: Floats) -> Floats:
    """Undo daylight saving, seen as an hour skipped on a spring night and repeated in autumn."""
    distinct, first = np.unique(seconds, return_index=True)
    if not 0 < len(seconds) - len(distinct) < len(seconds) / 1000:
        return seconds
    again = np.ones(len(seconds), bool)
    again[first] = False
    gaps = np.diff(distinct)

    def at_night(times: Floats) -> Floats:
        return times[(times + 2 * HOUR) % DAY <= 6 * HOUR]

    skips = at_night(distinct[1:][gaps == np.median(gaps) + HOUR])
    repeats = at_night(np.sort(seconds[again]))
    repeats = repeats[np.diff(repeats, append=np.inf) > DAY]  # the last stamp of each
    # A lost row can look like a skipped hour, but clocks change at weekends, near an equinox.
    weekday, day = (skips // DAY + 3) % 7, skips / DAY % 365.25
    skips = skips[(weekday >= 4) & (np.abs(day % 182.6 - 90) < 35)]
    if not (len(skips) and len(repeats)) or abs(len(skips) - len(repeats)) > 1:
        return seconds
    fallen = np.searchsorted(repeats, seconds - 1 + HOUR * again, side="right")
    summer = np.searchsorted(skips, seconds, side="right") - fallen
    summer -= summer.min()
    return seconds - HOUR * summer if summer.max() == 1 else seconds


def _without_leap_days(
    seconds: Floats, step: float
) -> tuple[Floats, NDArray[np.bool_], tuple[Note, ...]]:
    """Sorted times counted in 365-day years from 1970, which of them to keep, and any note."""
    days = (seconds // DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    year, month = np.divmod(months.astype(int), 12)
    day = (days - months).astype(int)
    times = year * YEAR + (DAYS_BEFORE[month] + day) * DAY + seconds % DAY
    leap = (month == 1) & (day == 28)
    everything = np.ones(len(seconds), bool)
    # A lone midnight on the 29th is the end of the 28th.
    if not leap.any() or (step < DAY and not np.any(seconds[leap] % DAY)):
        return times, everything, ()
    span = seconds[-1] - seconds[0] + step
    if span > YEAR + DAY / 2:
        return times, ~leap, (Note(Topic.DATA, "29 February is left out."),)
    text = "The rows cover 365 days with 29 February among them, so later dates fall a day late."
    notes = (Note(Topic.DATA, text),) if span > 2 * _WEEK else ()
    return times[0] + seconds - seconds[0], everything, notes


def _lengths(times: Floats, step: float, backward: bool) -> Floats:
    """Each row's length in s: the time to the next row, or the local median step across a gap."""
    gaps = np.diff(times)
    if not gaps.size:
        return np.full(len(times), step)
    usual = np.median(sliding_window_view(np.pad(gaps, 4, mode="reflect"), 9), axis=1)
    usual = np.clip(usual, 1, max(step, HOUR))
    gaps = np.where((gaps > 0) & (gaps < 1.5 * usual), gaps, usual)
    return np.append(usual[0], gaps) if backward else np.append(gaps, usual[-1])


def _one_year(line: Timeline) -> Timeline:
    """Repeat a day or a week, or choose one year of several."""
    first, step = line.starts[0], line.step
    span = line.starts[-1] + line.lengths[-1] - first
    for period, name in ((DAY, "day"), (_WEEK, "week")):
        if period - step / 2 < span <= period + step and step < period:
            line = line.where(line.starts < first + period)
            laps = np.arange(YEAR // period + 1)
            starts = (period * laps[:, None] + line.starts).ravel()
            rows, lengths = np.tile(line.rows, len(laps)), np.tile(line.lengths, len(laps))
            line = Timeline(rows, starts, lengths, line.notes).where(starts < first + YEAR)
            return line.with_note(f"One {name} of {step / 60:g}-minute rows repeats all year.")
    if line.lengths.sum() <= YEAR + step / 2:
        return line
    # A calendar year is preferred, even if a change of zone has taken some hours from its start.
    new_year = np.ceil((first - 15 * HOUR) / YEAR) * YEAR
    if first > new_year or new_year + YEAR > first + span:
        start, which = first, "its first 365 days are"
    else:
        start, which = new_year, f"{1970 + new_year / YEAR:.0f} is"
    line = line.where((line.starts + line.lengths > start) & (line.starts < start + YEAR))
    return line.with_note(f"The file holds more than a year, and {which} used.")


def _each_month(line: Timeline, seconds: Floats, source: str) -> Timeline:
    """Repeat the mean day of each month through that month."""
    month = seconds.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
    if len(set(month)) < 12:
        raise InputError(f"{source}: a month-by-hour table needs all twelve months.")
    days = MONTH_DAYS[month]
    piece = np.repeat(np.arange(len(month)), days)
    day = np.arange(len(piece)) - (np.cumsum(days) - days)[piece]
    line = Timeline(
        line.rows[piece], line.starts[piece] + DAY * day, line.lengths[piece], line.notes
    )
    return line.with_note(
        "The mean day of each month repeats through it. With no dull or calm days, storage "
        "comes out too small, and mean winds understate a turbine's energy."
    )
