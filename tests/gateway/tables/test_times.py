"""How times are spelt."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest

from sensorjury_gateway.tables import ReadOptions, TableError
from sensorjury_gateway.tables.stamps import Stamps
from tests.gateway.tables.recording import (
    START,
    TIMES,
    assert_whole,
    beside,
    elapsed,
    holes,
    long,
    quoted,
    spaced,
    wide,
)

OSLO = ZoneInfo("Europe/Oslo")
APRIL_3 = datetime(2026, 4, 3, 23, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M",
        "%Y/%m/%d %H:%M:%S",
        "%y/%m/%d %H:%M",
        "%d/%m/%y %H:%M",
        "%d/%m/%Y, %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%Y %I:%M:%S\u202f%p",
        "%d.%m.%y %H:%M:%S,000",
        "%d.%m.%Y %H.%M.%S",
        "%d/%m/%Y %Hh%M",
        "%H:%M:%S %d/%m/%Y",
        "%d-%b-%Y %H:%M:%S.000",
        "%d-%b-%y %I.%M.%S.000000 %p",
        "%d%b%Y:%H:%M:%S",
        "%d/%b/%Y:%H:%M:%S +0000",
        "%B %d, %Y @ %H:%M:%S.000",
        "%A, %B %d, %Y %I:%M %p",
        "%a %b %d %H:%M:%S UTC %Y",
        "%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)",
        "%d. März %Y %H:%M",
        "%Y年%m月%d日 %H时%M分%S秒",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M",
        "%Y-%m-%d_%H-%M-%S",
        "%Y-%m-%d-%H.%M.%S.000000",
        "%Y-%m-%d %H:%M:%S:000",
        "%Y-%m-%d %H:%M:%S.%f+00",
        "%Y-%m-%d %H:%M:%S +0000 UTC",
        "DT#%Y-%m-%d-%H:%M:%S",
    ],
)
def test_a_spelling(read, spelling):
    assert_whole(read(quoted(wide(spelling))))


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Date,Time", "%d/%m/%Y,%H:%M:%S"),
        ("Time,Date", "%H:%M:%S,%d/%m/%Y"),
        ("Date,Time,AM/PM", "%m/%d/%Y,%I:%M:%S,%p"),
        ("Date,Time", "%Y%m%d,%H%M%S"),
        ("Date,Time", lambda t: f"{t:%Y%m%d},{t.hour * 100 + t.minute}"),
        (
            "Date,Time",
            lambda t: f"{t:%d.%m.%Y},{t:%H:%M}" if t.minute in (0, 30) else f",{t:%H:%M}",
        ),
        ("year,month,day,hour,minute", lambda t: ",".join(map(str, t.timetuple()[:5]))),
        ("#YY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M"),
    ],
)
def test_a_time_in_several_columns(read, header, spelling):
    assert_whole(read(wide(spelling, header)))


@pytest.mark.parametrize("midnight", ["2026-03-13 24:00", "2026-03-14"])
def test_midnight(read, midnight):
    assert_whole(read(wide(lambda t: f"{t:%Y-%m-%d %H:%M}" if t != TIMES[30] else midnight)))


@pytest.mark.parametrize(
    ("factor", "shift", "meaning"),
    [
        (1, 0, "seconds since 1970"),
        (1000, 0, "milliseconds since 1970"),
        (10**9, 0, "nanoseconds since 1970"),
        (1, 2082844800, "LabVIEW"),
        (10**7, 116444736 * 10**9, "Windows file times"),
        (1 / 86400, 25569, "a spreadsheet's dates"),
        (1 / 86400, 719529, "MATLAB's dates"),
    ],
)
def test_a_number_that_is_a_date(read, factor, shift, meaning):
    result = read(wide(lambda t: int(t.timestamp()) * factor + shift))
    assert_whole(result)
    assert meaning in result.notes


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("t", elapsed),
        ("time", lambda t: elapsed(t) * 1000),
        ("Time [min]", lambda t: elapsed(t) / 60),
        ("step", lambda t: int(elapsed(t) / 60) + 1),
        ("time", "%H:%M:%S"),
        ("time", "%M:%S.0"),
        ("time", lambda t: f"0 days {t - START}"),
    ],
)
def test_times_with_no_date_still_show_lost_rows(read, header, spelling):
    rows = wide(spelling, header)
    del rows[11]
    assert_whole(read(rows), holes(10), start=None)


def test_a_count_with_no_unit_is_ambiguous(read):
    rows = wide(lambda t: int(elapsed(t) / 60))
    with pytest.raises(TableError, match=r"'time' rises by 1 a row.*--time-unit min"):
        read(rows)
    assert_whole(read(rows, time_unit="min"), start=None)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%d/%m/%y %H:%M", "%d.%m.%Y %H:%M"])
def test_day_and_month_are_never_guessed(read, spelling):
    rows = wide(spelling, times=spaced(60, start=APRIL_3))
    either = r"line 2: .* 03 April 2026 \(--date-order dmy\) or 04 March 2026 \(--date-order mdy\)"
    with pytest.raises(TableError, match=either):
        read(rows)
    assert_whole(read(rows, date_order="dmy"), start=APRIL_3)


def test_one_late_date_settles_the_order(read):
    times = spaced(60, 4 * 3600, APRIL_3)
    result = read(wide("%m/%d/%Y %H:%M", times=times), step=4 * 3600)
    assert_whole(result, start=APRIL_3)
    assert "as month, day, year" in result.notes


def test_dates_that_contradict_the_order(read):
    with pytest.raises(TableError, match=r"line 2: '13/03/2026' is no date in the order mdy"):
        read(wide("%d/%m/%Y %H:%M"), date_order="mdy")
    with pytest.raises(TableError, match=r"line 32: '03/14/2026' is not in the order of the other"):
        read(wide(lambda t: f"{t:%d/%m/%Y %H:%M}" if t.day == 13 else f"{t:%m/%d/%Y %H:%M}"))


def test_an_unknown_spelling_is_not_taken_for_no_times(read):
    rows = wide("Friday night %M")
    with pytest.raises(TableError, match=r"'Friday night 30'.*--time-column none"):
        read(rows)
    assert_whole(read(rows, time_column="none"), start=None)


def test_the_choice_among_time_columns_is_reported(read):
    rows = beside(wide(), "received", lambda k: (TIMES[k] + timedelta(hours=1)).isoformat())
    assert "from 'time', and not from 'received'" in read(rows).notes
    assert_whole(read(rows, time_column="received"), start=START + timedelta(hours=1))


@pytest.mark.parametrize("zone", ["%z", " %Z", " Europe/Oslo", "%z Oslo"])
def test_a_zone_in_the_cell(read, zone):
    assert_whole(read(wide(lambda t: t.astimezone(OSLO).strftime(f"%Y-%m-%d %H:%M{zone}"))))


def test_a_zone_in_the_header_or_the_options(read):
    def local(moment):
        return f"{moment.astimezone(OSLO):%Y-%m-%d %H:%M}"

    assert_whole(read(wide(local, "Time (UTC+01:00)")))
    assert_whole(read(wide(local), timezone="+01:00"))
    assert "as UTC (--timezone" in read(wide(local)).notes
    with pytest.raises(TableError, match="--timezone Oslo is unknown"):
        read(wide(local), timezone="Oslo")


@pytest.mark.parametrize("order", [list, reversed, lambda rows: sorted(rows, key=lambda r: r[0])])
def test_the_hour_that_comes_twice(read, order):
    start = datetime(2026, 10, 24, 23, tzinfo=UTC)
    local = {"time": lambda t: f"{t.astimezone(OSLO):%F %R}", "times": spaced(60, 240, start)}
    header, *rows = wide(**local)
    with pytest.raises(TableError, match="--timezone"):
        read([header, *order(rows)], step=240)
    assert_whole(read([header, *order(rows)], step=240, timezone="Europe/Oslo"), start=start)
    assert_whole(read(long(**local), step=240, timezone="Europe/Oslo"), start=start)


def test_columns_of_time_that_are_named(read):
    rows = wide("%d/%m/%Y,a,b,%H:%M", "Dag,Lijn,Ploeg,Klok")
    assert_whole(read(rows, time_column="Dag+Klok"))


@pytest.mark.parametrize("date", ["2026-03-13 ", "2026-03-13T", "13.3.26 ", ""])
@pytest.mark.parametrize("after", ["", "Z", "+01:00", "-0530", " PM"])
@pytest.mark.parametrize(
    "clocks",
    [
        ["10:59", "11:00"],
        ["10:59:59.25", "11:00:00"],
        ["10:00:00", "10:61:00"],
        ["10:00", "9:00:01"],
    ],
)
def test_cells_that_are_alike_read_as_they_do_among_others(date, after, clocks):
    """Alike cells are cut by place. An empty first cell makes the patterns cut them."""

    def read(cells):
        stamps = Stamps(ReadOptions(), None, "")
        codes, seconds = stamps.read(pa.array(cells), np.zeros(len(cells), int))
        return list(zip(map(stamps.example, codes), seconds, strict=True))

    cells = [date + clock + after for clock in clocks]
    assert read(cells) == read(["", *cells])[1:]
