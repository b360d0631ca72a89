import pickle

import numpy as np
import pandas as pd
import pytest

from metalearn.calendars.grids import Timetable
from metalearn.core.errors import InputError
from metalearn.io.frames import to_panel
from tests.io.samples import long_frame, notes, stamp

SEASONS = {
    **dict.fromkeys(["YS", "YE", "YS-JUL", "2YS", "3D"], 1),
    **dict.fromkeys(["QS", "QE", "QS-FEB", "BQE", "6h"], 4),
    **dict.fromkeys(["MS", "ME", "BMS", "BME"], 12),
    **dict.fromkeys(["SMS", "SME", "h"], 24),
    **{"6MS": 2, "W": 52, "W-FRI": 52, "2W": 26, "4W": 13, "D": 7, "B": 5, "bh": 8},
    **{"30min": 48, "15min": 96, "min": 1440},
}


def future(frame, h=3, **options):
    """The panel, and each series' next dates."""
    with notes() as future.notes:
        panel, layout = to_panel(frame, h=h, **options)
    steps = layout.step_frame(panel, {})
    return panel, {name: list(map(stamp, part)) for name, part in steps.groupby("unique_id")["ds"]}


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize("missing", [[], [7, 20, 21]])
@pytest.mark.parametrize("frequency", SEASONS)
def test_frequency_season_and_next_dates(frequency, missing, zone):
    start = "1900-03-06" if "Y" in frequency else "2024-03-06"
    dates = pd.date_range(start, periods=70, freq=frequency, tz=zone)
    frame = long_frame(dates[:60]).drop(missing).sample(frac=1, random_state=0)
    panel, ahead = future(frame, h=10)
    assert ahead["a"] == list(map(stamp, dates[60:]))
    assert panel.season_lengths.tolist() == [SEASONS[frequency]]
    assert np.flatnonzero(np.isnan(panel.values)).tolist() == missing


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        ("2023-12-31 2024-01-31", "2024-02-29 2024-03-31"),
        ("2023-11-30 2023-12-30 2024-01-30", "2024-02-29 2024-03-30"),
        ("2023-02-01 2023-03-01", "2023-04-01 2023-05-01"),
        ("2023-07-01 2023-08-01 2023-09-01", "2023-10-01 2023-11-01"),
        ("2022-02-28 2023-02-28", "2024-02-29 2025-02-28"),
        ("2024-01-15 2024-02-15", "2024-03-15 2024-04-15"),
        ("2024-01-04 2024-01-05 2024-01-08 2024-01-09", "2024-01-10 2024-01-11"),
        ("2024-01-08 2024-01-15", "2024-01-22 2024-01-29"),
        ("2024-05-01", "2024-06-01 2024-07-01"),
        ("2024-05-09", "2024-05-10 2024-05-11"),
    ],
)
def test_short_series(dates, expected):
    assert future(long_frame(dates.split()), h=2)[1]["a"] == expected.split()


@pytest.mark.parametrize(
    ("week", "season"), [("Mon Tue Wed Thu Fri Sat", 6), ("Sun Mon Tue Wed Thu", 5)]
)
def test_other_working_weeks(week, season):
    dates = pd.bdate_range("2024-01-01", periods=40, freq="C", weekmask=week)
    panel, ahead = future(long_frame(dates[:30]), h=10)
    assert (panel.season_lengths[0], ahead["a"]) == (season, list(map(stamp, dates[30:])))


@pytest.mark.parametrize("times", [[1, 2, 3], [1990, 1995, 2000], [-2, -1, 0]])
def test_integers(times):
    panel, ahead = future(long_frame(times), h=1)
    assert (panel.season_lengths[0], ahead["a"]) == (1, [2 * times[2] - times[1]])


def test_integers_that_spell_months_have_no_gap_at_new_year():
    panel, ahead = future(long_frame([202311, 202312, 202401]), h=1)
    assert (panel.values.tolist(), ahead["a"]) == ([1, 2, 3], ["2024-02-01"])


def test_a_calendar_does_not_depend_on_the_other_series():
    frames = [
        long_frame(
            pd.date_range("2020-01-01", periods=length, freq=frequency), f"{frequency}{length}"
        )
        for frequency in ("YS", "QS", "MS", "ME", "W", "D", "B", "h", "6h", "2W")
        for length in (4, 30)
    ]
    together = future(pd.concat(frames))[1]
    for frame in frames:
        name, dates = future(frame)[1].popitem()
        assert together[name] == dates


def test_a_series_too_short_to_tell_follows_the_others():
    weeks = pd.date_range("2024-01-01", periods=12, freq="7D")
    frames = [long_frame(weeks), long_frame(weeks[:1], "new"), long_frame(weeks[[2, 4]], "rare")]
    panel, ahead = future(pd.concat(frames), h=1)
    assert panel.season_lengths.tolist() == [52, 52, 52]
    assert ahead == {"a": ["2024-03-25"], "new": ["2024-01-08"], "rare": ["2024-02-05"]}


def moved(dates, shifts):
    return dates + pd.to_timedelta([shifts.get(i, "0D") for i in range(len(dates))])


WEEKS = pd.date_range("2024-01-05", periods=30, freq="7D")
MONTH_ENDS = pd.date_range("2022-01-31", periods=30, freq="ME")
MINUTES = pd.date_range("2024-01-01", periods=30, freq="5min")


@pytest.mark.parametrize(
    ("dates", "season", "following"),
    [
        (moved(WEEKS, {12: "-1D"}), 52, "2024-08-02"),
        (moved(MONTH_ENDS, {3: "-2D", 11: "-1D", 20: "1D"}), 12, "2024-07-31"),
        (moved(MINUTES, {3: "2s", 4: "-1s", 29: "7s"}), 288, "2024-01-01 02:30:00"),
        (pd.date_range("2022-01-01", periods=30, freq="WOM-1MON"), 12, "2024-07"),
        (
            pd.Timestamp("2022-01-01") + pd.to_timedelta(np.cumsum([28, 28, 35] * 10), "D"),
            12,
            "2024-0",
        ),
    ],
)
def test_dates_a_little_off_keep_their_rhythm_with_a_note(dates, season, following):
    panel, ahead = future(long_frame(dates))
    assert (panel.season_lengths[0], panel.values.tolist()) == (season, list(range(1, 31)))
    assert ahead["a"][0].startswith(following)
    assert "regular calendar" in future.notes[0]


def test_a_stray_date_is_named():
    dates = MONTH_ENDS.insert(5, pd.Timestamp("2022-06-14"))
    with pytest.raises(InputError, match=r"'a' is monthly, but 2022-06-14 and 2022-06-30"):
        to_panel(long_frame(dates))


def test_scattered_dates_need_zeros_or_regrouping():
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta([0, 3, 20, 22, 61, 75, 76, 130], "D")
    with pytest.raises(InputError, match=r"no regular spacing.*--fill zero.*--frequency"):
        to_panel(long_frame(days))
    panel, _ = future(long_frame(days), fill="zero")
    assert (panel.lengths[0], panel.season_lengths[0]) == (131, 7)


@pytest.mark.parametrize(
    ("frequency", "share"), [("D", 0.05), ("D", 0.15), ("W", 0.3), ("MS", 0.3)]
)
def test_intermittent_series_are_not_taken_for_slower_ones(frequency, share):
    dates = pd.date_range("2020-01-01", periods=60, freq=frequency)
    frame = pd.DataFrame(
        {"unique_id": np.arange(1000).repeat(60), "ds": np.tile(dates, 1000), "y": 1}
    )
    panel, _ = future(frame.sample(frac=share, random_state=0), h=1, fill="zero")
    # A few dates can be exactly a week or a quarter apart by chance.
    assert np.mean(panel.season_lengths == {"D": 7, "W": 52, "MS": 12}[frequency]) > 0.98
    assert not any("regular calendar" in note for note in future.notes)


def with_rows(dates, *extra):
    return dates.union(pd.to_datetime(list(extra)).tz_localize(dates.tz))


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize(
    ("week", "weeks", "strays"),
    [
        ("Mon Tue Wed Thu Fri", 100, "2024-02-10"),
        ("Mon Tue Wed Thu Fri", 8, "2024-01-13 2024-01-14"),
        ("Mon Tue Wed Thu Fri", 20, "2023-12-31 2024-03-03 2024-05-18"),
        ("Mon Tue Wed Thu Fri Sat", 60, "2024-12-01 2024-12-08 2024-12-15 2024-12-22"),
        ("Sun Mon Tue Wed Thu", 30, "2024-02-09 2024-03-09"),
        ("Mon Wed Fri", 30, "2024-04-02"),
    ],
)
def test_stray_rows_invent_no_days(week, weeks, strays, zone):
    size, strays = len(week.split()), strays.split()
    dates = pd.bdate_range(
        "2024-01-01", periods=size * (weeks + 1), freq="C", weekmask=week, tz=zone
    )
    daily = long_frame(pd.date_range("2024-01-01", periods=50, tz=zone), "daily")
    frame = long_frame(with_rows(dates[:-size].delete(11), *strays))
    panel, ahead = future(pd.concat([frame, daily]), h=size)
    assert ahead["a"] == list(map(stamp, dates[-size:]))
    assert (panel.season_lengths.tolist(), panel.lengths.tolist()) == (
        [size, 7],
        [size * weeks, 50],
    )
    assert f"Left out {len(strays)} row" in future.notes[0]
    assert strays[0] in future.notes[0]


def test_weekends_that_have_lately_begun_are_kept():
    dates = pd.bdate_range("2023-01-02", "2024-05-31").union(pd.date_range("2024-06", "2024-06-30"))
    assert future(long_frame(dates), h=1)[0].season_lengths[0] == 7


def test_a_series_with_values_only_in_stray_rows_is_refused():
    dates = with_rows(pd.bdate_range("2024-01-01", periods=100), "2024-02-10")
    with pytest.raises(InputError, match="only outside its calendar"):
        to_panel(long_frame(dates, values=np.where(dates.weekday == 5, 1, np.nan)))


@pytest.mark.parametrize(
    ("frequency", "points", "season"), [("D", 70, 7), ("h", 600, 24), ("bh", 200, 8)]
)
def test_gaps_at_random_close_nothing(frequency, points, season):
    dates = pd.date_range("2024-01-01", periods=points, freq=frequency)
    frame = pd.concat(long_frame(dates, i).sample(frac=0.85, random_state=i) for i in range(300))
    panel, _ = future(frame, h=1)
    assert np.mean(panel.season_lengths == season) > 0.99


def opening(hours, weeks, step="h", zone=None):
    """`hours` has the opening and closing hour of each weekday."""
    times = pd.date_range("2024-03-04", periods=weeks * 7 * 48, freq="30min", tz=zone)
    times = times[times.minute % {"h": 60, "30min": 30}[step] == 0]
    opens, closes = np.array(hours + [(0, 0)] * (7 - len(hours)))[times.weekday].T
    return times[(times.hour >= opens) & (times.hour < closes)]


TIMETABLES = {
    "short Saturday": [(9, 18)] * 5 + [(9, 13)],
    "short Friday": [(8, 17)] * 4 + [(8, 16)],
    "late Thursday": [(9, 18)] * 3 + [(9, 21), (9, 18), (10, 16)],
    "short weekend": [(6, 22)] * 5 + [(10, 14), (11, 13)],
    "a market": [(0, 24)] * 4 + [(0, 22), (0, 0), (22, 24)],
}


@pytest.mark.parametrize("name", TIMETABLES)
@pytest.mark.parametrize(
    ("weeks", "step", "zone"), [(4, "h", None), (9, "30min", None), (9, "h", "Europe/Berlin")]
)
def test_days_may_have_hours_of_their_own(name, weeks, step, zone):
    times = opening(TIMETABLES[name], weeks + 1, step, zone)
    week = len(opening(TIMETABLES[name], 1, step))
    panel, ahead = future(long_frame(times[3 : -week - 5]), h=week)
    assert ahead["a"] == list(map(stamp, times[-week - 5 : -5]))
    assert (panel.season_lengths[0], future.notes) == (week, [])
    monday = pd.Timestamp("2024-03-04")
    slots = (opening(TIMETABLES[name], 1, step) - monday) // pd.Timedelta("1us")
    assert panel.calendars[0].slots.tolist() == slots.tolist()


@pytest.mark.parametrize(
    ("hours", "season"), [(TIMETABLES["short Saturday"], 49), ([(9, 18)] * 5, 9)]
)
def test_opening_hours_with_gaps_a_holiday_and_strays(hours, season):
    times = opening(hours, 9)
    kept = times.delete([20, 77, 130])
    kept = kept[kept.normalize() != "2024-04-01"]
    strays = ["2024-03-12 18:00", "2024-03-16 15:00", "2024-03-24 11:00"]
    panel, _ = future(long_frame(with_rows(kept, *strays)))
    assert (panel.season_lengths[0], panel.lengths[0]) == (season, len(times))
    assert "Left out 3 rows" in future.notes[0]
    assert "Filled 12 gaps" in future.notes[1]


def test_a_timetable_pickled_by_the_first_release_loads():
    state = b"(dVweekdays\n(I0\nI1\ntsVtimes_of_day\n(I0\ntsVzone\nNs"
    timetable = pickle.loads(b"cmetalearn.io.calendars\nTimetable\n)\x81" + state + b"b.")
    assert {timetable} == {Timetable((0, 1))}
    assert timetable.slots.tolist() == [0, 86_400_000_000]
