"""The calendar network: its dates, its candidates, and its forward pass."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter as dateutil_easter

from metalearn.calendars.cycles import Cycles, cycles_of, step_dates
from metalearn.core.errors import InputError
from metalearn.io.frames import to_panel
from metalearn.networks import candidates as c
from metalearn.networks.calendar import CalendarNetwork
from metalearn.networks.evidence import Shown, show
from metalearn.pool.methods.network import shipped_network

DAILY = Cycles(1, 7, 365.2425)
KINDS = [DAILY, Cycles(24, 168, 8765.82), Cycles(1, 1, 52.1775), Cycles(1, 1, 12.0), Cycles(1, 9)]


def number(date):
    return (date - dt.date(1970, 1, 1)).days


def dates_of(cycles, size):
    return (
        17_000 + (np.arange(size) * 365.2425 / cycles.year + 1e-6).astype(int)
        if cycles.year
        else None
    )


def noisy(size, seed=0):
    return np.random.default_rng(seed).uniform(0.2, 1, size)


def test_dates_agree_with_the_standard_library():
    for day in np.random.default_rng(0).integers(-700_000, 2_900_000, 3_000).tolist():
        date = dt.date(1970, 1, 1) + dt.timedelta(day)
        assert c.civil_date(day) == (date.year, date.month, date.day)
        assert c.day_number(date.year, date.month, date.day) == day
    assert all(c.easter(year) == number(dateutil_easter(year)) for year in range(1583, 2600))


@pytest.mark.parametrize(
    ("frequency", "season", "expected"),
    [
        ("15min", None, (96, 672, 35063)),
        ("h", 168, (24, 168, 8766)),
        ("D", None, (1, 7, 365)),
        ("D", 365, (1, 7, 365)),
        ("D", 10, (1, 10, 0)),
        ("B", None, (1, 5, 261)),
        ("W", None, (1, 1, 52)),
        ("MS", None, (1, 1, 12)),
    ],
)
def test_cycles_and_dates_follow_the_calendar(frequency, season, expected):
    times = pd.date_range("2021-03-01", periods=63, freq=frequency)
    series = to_panel(pd.Series(noisy(60), times[:60]), h=3, season_length=season)[0].series(0)
    day, week, year = cycles_of(series)
    assert (day, week, round(year)) == expected
    assert step_dates(series).tolist() == [number(each.date()) for each in times]


def found(y, dates, lead):
    out, table = np.empty(c.CANDIDATES + c.SPREADS), c.history_table(y, dates, lead)
    c.candidates(table, y.size, y.size + lead - 1, *DAILY, np.empty(c.WORK_SHAPE), out)
    return out


def test_plain_candidates_are_what_their_names_say():
    y = noisy(800)
    out, same_day = found(y, None, 9), y[808 - 14 :: -7]
    expected = {0: y[-1], 2: y[-7:].mean(), 10: np.median(y[-7:]), 17: same_day[0]}
    expected |= {19: same_day[:4].mean(), 23: np.median(same_day[:12]), 32: y[808 - 364]}
    assert {k: out[k] for k in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("special", "candidate", "target"),
    [
        (lambda d: (d.month, d.day) == (5, 1), 45, "2024-05-01"),
        (lambda d: d.date() == dateutil_easter(d.year) - dt.timedelta(2), 46, "2024-03-29"),
        (lambda d: d.month == 8 and d.weekday() == 0 and d.day > 24, 46, "2024-08-26"),
        (lambda d: d.month == 11 and d.weekday() == 3 and 21 < d.day < 29, 47, "2024-11-28"),
        (lambda d: d.day == 15, 48, "2024-03-15"),
        (lambda d: d.is_month_end, 49, "2024-02-29"),
    ],
)
def test_a_special_day_is_found_on_its_own_kind_of_date(special, candidate, target):
    days = pd.date_range("2019-01-01", target)
    y = np.array([3.0 if special(day) else 1.0 for day in days])
    dates = np.array([number(day.date()) for day in days])
    assert found(y[:-10], dates, 10)[candidate] == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("cycles", KINDS)
def test_nothing_from_the_origin_on_is_shown(cycles):
    n, t = 14 * max(cycles.week, 90), 12 * max(cycles.week, 90)
    y, shown = noisy(n), Shown.empty(2, 30)
    scrambled = np.append(y[:t], -50 * noisy(n - t, 1))
    for row, values in enumerate((y, scrambled)):
        table = c.history_table(values, dates_of(cycles, n), 0)
        show(table, t, t + 5 * np.arange(30), *cycles, shown, row)
    for field in shown:
        np.testing.assert_array_equal(field[0], field[1])


@pytest.mark.parametrize("cycles", KINDS)
@pytest.mark.parametrize("n", [1, 6, 40, 900])
def test_any_history_gives_finite_and_ordered_quantiles(cycles, n):
    rng, network = np.random.default_rng(n), shipped_network("calendar_network").bank
    gappy = np.where((rng.random(n) < 0.7) & (np.arange(n) > 0), np.nan, noisy(n))
    for y in (noisy(n), noisy(n) - 0.6, gappy, np.zeros(n), np.append(1.0, np.zeros(n - 1))):
        made = network.forecast(y, dates_of(cycles, n + 2_100), cycles, 2_100)
        quantiles = np.insert(made.quantiles, 6, made.median, axis=0)
        assert np.isfinite(quantiles).all() and (np.diff(quantiles, axis=0) >= 0).all()
        short = network.forecast(y, dates_of(cycles, n + 3), cycles, 3)
        np.testing.assert_allclose(short.median, made.median[:3], rtol=1e-4, atol=1e-6)


def test_the_forward_pass_is_that_of_training():
    torch = pytest.importorskip("torch", reason="the twin is in PyTorch")
    from training.calendar.model import Model

    torch.manual_seed(0)
    model, shown = Model(16, 2).half().float(), Shown.empty(1, 20)
    show(
        c.history_table(noisy(200), dates_of(DAILY, 220), 20),
        200,
        200 + np.arange(20),
        *DAILY,
        shown,
        0,
    )
    theirs = model(Shown._make(map(torch.from_numpy, shown)))[0].detach().numpy()
    ours = model.export().quantiles(shown.series[0], shown.steps[0], shown.offsets[0])
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_damaged_weights_are_refused():
    arrays = shipped_network("calendar_network").bank.to_arrays()
    for change in ({"layer2": arrays["layer2"][1:]}, {"layout": np.array([2, 10])}):
        with pytest.raises(InputError, match="calendar network"):
            CalendarNetwork.from_arrays(arrays | change)
