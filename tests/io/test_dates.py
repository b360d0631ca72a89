import pandas as pd
import pytest

from metalearn.core.errors import InputError
from metalearn.io.frames import to_panel
from metalearn.io.reading import read_series
from tests.io.samples import long_rows, panel, save_workbook, stamp


@pytest.fixture
def dates(read):
    def dates(cells, header="date", **options):
        found = read([[header, "y"], *([cell, i] for i, cell in enumerate(cells))], **options)["y"]
        return sorted(found, key=found.get)

    return dates


def spelled(times, spelling):
    return list(pd.DatetimeIndex(times).strftime(spelling))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y/%m/%d",
        "%Y.%m.%d",
        "%Y%m%d",
        "%Y-%m",
        "%Y%m",
        "%Y.%m",
        "%m/%Y",
        "%m.%Y",
        "%YM%m",
        "%Y-%b",
        "%b-%y",
        "%y-%b",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%m-%d-%y",
        "%y-%m-%d",
        "%d-%b-%y",
        "%d%b%Y",
        "%Y年%m月",
        "%B %Y",
        "%b '%y",
        "%A, %B %d, %Y",
        "%Y-%m-%dT00:00:00.000",
        "%m/%d/%Y 12:00:00 AM",
    ],
)
def test_spellings_of_months(read, spelling):
    assert read(long_rows(spelling)) == panel()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (
            ["2023Q4", "2024-Q1", "Q2 2024", "3Q24", "2024 T4"],
            "2023-10 2024-01 2024-04 2024-07 2024-10",
        ),
        (["2023H2", "H1 2024"], "2023-07 2024-01"),
        (["2020-W53", "2021W01", "KW 2 2021"], "2020-12-28 2021-01-04 2021-01-11"),
        (
            ["2023-50", "2023-51", "2023-52", "2024-01"],
            "2023-12-11 2023-12-18 2023-12-25 2024-01-01",
        ),
        (["2021", "2022", "2023"], "2021 2022 2023"),
        (["FY22", "FY2023"], "2022 2023"),
        (["2010/11", "2011/12", "2012/13"], "2010 2011 2012"),
        (["45292", "45323", "45352"], "2024-01 2024-02 2024-03"),
        (["45292.25", "45292.291666667"], "2024-01-01T06 2024-01-01T07"),
        (["1704067200", "1704070800"], "2024-01-01T00 2024-01-01T01"),
        (["März 2024", "avr. 2024", "mayo de 2024", "DEZ/24"], "2024-03 2024-04 2024-05 2024-12"),
        (["1st March 2024", "March 2nd, 2024"], "2024-03-01 2024-03-02"),
        (["Dec-69", "Jan-70"], "1969-12 1970-01"),
        (["01/02/2024", "13/02/2024"], "2024-02-01 2024-02-13"),
        (["01/02/2024", "01/13/2024"], "2024-01-02 2024-01-13"),
        (["01/01/2023", "01/01/2024"], "2023 2024"),
        (
            ["12-02-2024", "13/02/2024", "2024-02-14", "45337"],
            "2024-02-12 2024-02-13 2024-02-14 2024-02-15",
        ),
        (["2024-01-01 11:00 pm", "2024-01-01 24:00"], "2024-01-01T23 2024-01-02"),
        (["2024-03-31T00:00+01:00", "2024-04-01T00:00+02:00"], "2024-03-31 2024-04-01"),
    ],
)
def test_other_spellings(dates, cells, expected):
    assert dates(cells) == list(map(stamp, expected.split()))


def test_the_header_tells_weeks_from_months(dates):
    assert dates(["2024-01", "2024-02"], header="week") == ["2024-01-01", "2024-01-08"]


def test_small_integers_stay_positions(dates):
    assert dates([1, 2, 3], header="ds") == [1, 2, 3]


def test_day_or_month_first_is_asked_when_nothing_settles_it(dates):
    cells = [f"01/{number:02}/2024" for number in range(1, 13)]
    with pytest.raises(InputError, match=r"'01/02/2024' at row 3.*--dayfirst"):
        dates(cells)
    assert dates(cells, dayfirst=True)[-1] == "2024-12-01"
    assert dates(cells, dayfirst=False)[-1] == "2024-01-12"


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["13/01/2024", "01/14/2024"], {}, "'01/14/2024' at row 3 has the month first"),
        (
            ["01/14/2024", "01/15/2024"],
            {"dayfirst": True},
            "row 2 is not a date with the day first",
        ),
        (["2024-11", "2024-12", "2024-13"], {}, "'2024-13' at row 4"),
        (["2023-W52", "2023-W53"], {}, "row 3"),
        (["2024Q4", "2024Q5"], {}, "row 3"),
        (["20240130", "20240131", "20240132"], {}, "row 4"),
        (["2024-01-01 23:00", "2024-01-01 25:00"], {}, "row 3"),
        (["2024-01-01 01:00Z", "2024-01-01 02:00"], {}, "row 3 has no time zone"),
        (spelled(pd.date_range("2024-01-01", periods=40), "%d-%b"), {}, "without its year"),
        (spelled(pd.date_range("2024-01-10", periods=10), "%b %d"), {}, "without its year"),
        (
            spelled(pd.date_range("2024-01-01", periods=12, freq="7D"), "%d-%b"),
            {},
            "without its year",
        ),
    ],
)
def test_dates_that_cannot_be_trusted(dates, cells, options, message):
    with pytest.raises(InputError, match=message):
        dates(cells, **options)


@pytest.mark.parametrize("frequency", ["D", "7D"])
def test_days_that_a_spreadsheet_swapped_are_swapped_back(read, tmp_path, frequency):
    days = pd.date_range("2023-01-01", periods=90, freq=frequency)
    cells = [f"{d:%d/%m/%Y}" if d.day > 12 else d.replace(month=d.day, day=d.month) for d in days]
    path = save_workbook(tmp_path / "a.xlsx", Data=zip(cells, range(90), strict=True))
    assert read(path) == panel({"y": range(90)}, days)
    assert "swapped" in read.notes[0]


def test_two_spellings_that_are_both_right_are_left_alone(dates):
    days = pd.date_range("2023-01-01", periods=90)
    cells = [f"{day:%d/%m/%Y}" if day.day > 12 else f"{day:%Y-%m-%d}" for day in days]
    assert dates(cells) == list(map(stamp, days))


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("spelling", "zone"), [("%FT%T%z", None), ("%F %R", "Europe/Berlin")])
def test_hours_run_on_when_the_clocks_change(save, start, order, spelling, zone):
    hours = pd.date_range(start, periods=72, freq="h", tz="Europe/Berlin")
    rows = list(zip(spelled(hours, spelling), range(72), strict=True))[::order]
    frame = read_series(save([["time", "y"], *rows]), timezone=zone)
    assert frame["ds"].tolist() == hours.tolist()
    assert to_panel(frame)[0].values.tolist() == list(range(72))


def test_a_repeated_hour_suggests_a_time_zone(dates):
    hours = pd.date_range("2024-10-26", periods=72, freq="h", tz="Europe/Berlin")
    with pytest.raises(InputError, match=r"2024-10-27 02:00:00 twice.*--timezone"):
        dates(spelled(hours, "%F %R"))
