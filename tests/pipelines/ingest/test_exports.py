"""Exports of many programs and locales, each as a header and a row pattern. All are made up, with the same readings."""

import io
from datetime import datetime, timedelta

import openpyxl
import pytest

from tests.pipelines.ingest.reading import START, iso, read, stamps

COUNT, STEP_S = 40, 3600
VALUES = [70 + row * 7 % 13 / 4 for row in range(COUNT)]
ISO, DOTS = "{t:%Y-%m-%d %H:%M:%S}", "{t:%d.%m.%Y %H:%M}"
STARTED = ("--start", START.isoformat())


def export(header, row, step_s=STEP_S):
    """`v` and `c` are the reading with a point and a comma, `f` is in °F, and `w` is some other quantity."""
    lines = [header] if header else []
    for index, (stamp, value) in enumerate(zip(stamps(COUNT, step_s), VALUES, strict=True)):
        cells = {"t": stamp, "n": index + 1, "s": index * step_s, "v": f"{value:.2f}", "f": f"{value * 1.8 + 32:.2f}"}
        cells |= {"c": cells["v"].replace(".", ","), "w": 40.5 + index % 3, "e": stamp - START, "x": value}
        cells |= {"unix": int((stamp - datetime(1970, 1, 1)).total_seconds()), "end": stamp + timedelta(hours=1)}
        lines.append(row(**cells) if callable(row) else row.format(**cells))
    return "\n".join(lines) + "\n"


def assert_read(folder, text, *flags, step_s=STEP_S, offset="+00:00"):
    printed = read(folder, text, *flags)
    assert printed.values == pytest.approx(VALUES)
    assert printed.times == iso(COUNT, step_s, offset=offset)
    assert "damaged" not in printed.err
    return printed


def sorted_by_tag(text):
    header, *lines = text.splitlines(keepends=True)
    return "".join([header, *lines[::2], *lines[1::2]])


LAYOUTS = {
    "a logger's name over the row numbers": export("T1,Time,Celsius(°C)", "{n}," + ISO + ",{v}"),
    "a label with a word of status": export("Time,P,Water quality site (°C)", ISO + ",{w},{v}"),
    "units in a row's text": export("Time\tValue\tUnit", ISO + "\t{f}\tT1 KTemp F"),
    "padding after the sign": export("No.,Time,CH1\n,,degC", "{n}," + ISO + ",+  {v}"),
    "an open input first": export("Time,101 (C),102 (C)", ISO + ",-9.9E+37,{v}"),
    "hundredths": export("Time;T [0.01 °C]", lambda t, x, **_: f"{t};{x * 100:.0f}"),
    "merged headings": export("Дата;Давление;;Температура;\n;под;обр;под;обр", DOTS + ";6,5;4,5;{c};40,5"),
    "headings with colons": export(";NAME:;in\nDATUM:;ZEIT:;M00: °C", "{t:%d.%m.%Y;%H:%M};{c}"),
    "units under spaced headings": export("Date  Time  RH  Temp\n            %   °F", ISO + "  {w}  {f}"),
    "doubled tabs in the header": export("time\t\tRH\t\ttemp", ISO + "\t{w}\t{v}"),
    "doubled tabs in the rows": export("time\tRH\ttemp", ISO + "\t\t{w}\t\t{v}"),
    "another separator in the header": export("time,rh,temp", ISO + ";{w};{v}"),
    "two headings over one stamp": export("Date,Time,Temp,RH", ISO + ",{v},{w}"),
    "bare commas before units": export("Time,Temp, °F,RH, %", ISO + ",{f},{w}"),
    "channels listed above": export(
        "Data file for DataLogger.\nIdentification =LEVEL\nUnit =m\nIdentification =TEMPERATURE\nUnit =Deg F\n40",
        ISO + "  9.81  {f}",
    ),
    "a pipe's name beside the air": export("Time;Vorlauf;Außentemperatur", ISO + ";{v};{w}"),
    "flow and return": export("Time,Flow,Return", ISO + ",{v},{w}"),
    "a label in brackets": export("Time;Temperature (A);Temperature (B)", ISO + ";{v};{w}"),
    "a declared unit among others": export("Alarm,80 °C / 176 °F\nUnit,°F\nTime,Temp", ISO + ",{f}"),
    "labels and commas": export("", "Date: {t:%d/%m/%Y}, Time: {t:%H:%M:%S}, Hum: {w}, Temp: {v}"),
    "lines in quotes": export('"time,temp"', '"' + ISO + ',{v}"'),
    "a header in quotes": export('"#,""Date Time"",""Temp, °F"""', "{n}," + ISO + ",{f}"),
    "semicolons after comma rows": export("time,temp;;", ISO + ",{v};;"),
    "totals with stamps": export("No,Time,T °C", "{n}," + ISO + ",{v}") + "Max,2026-06-14 21:00:00,73.25\n",
    "totals of each day": export("Дата;t1", lambda t, c, **_: f"{t};{c}" + "\nИтого;71,0" * (t.hour == 23)),
    "decimal commas beside alarms": export("Time,101 (C),Alarm 101,102 (C),Alarm 102", ISO + ",{c},0,40,5,0"),
    "decimal commas and one serial number": export(
        "Time,Celsius,High,Serial Number", lambda t, c, n, **_: f"{t},{c},80,0" + ",0123" * (n == 1)
    ),
    "decimal commas beside a whole number": export("Time,Temp,RH", ISO + ",{c},40"),
    "decimal commas under a remark": export("time,temp,comment", ISO + ",{c}"),
    "decimal commas and no header": export("", ISO + ",C,{c}"),
    "decimal commas and a comma in the stamp": export("Date/Time,Unit,Value", "{t:%d.%m.%y, %H:%M},C,{c}"),
    "tags in blocks": sorted_by_tag(export("site;time;reading", "north;" + ISO + ";{v}\nsouth;" + ISO + ";{w}")),
    "numbered tags in blocks": sorted_by_tag(export("box;time;temp", "21;" + ISO + ";{v}\n22;" + ISO + ";{w}")),
    "numbered tags and no header": export("", "101;" + ISO + ";{v}\n102;" + ISO + ";{w}"),
    "OPC quality": export("Time;Value;Quality", ISO + ";{v};192") + "2026-06-16 07:00:00;0;24\n",
    "serial days under BenchVue's heading": export(
        "Scan Sweep Time (Sec),101 (°C)", lambda unix, v, **_: f"{unix / 86400 + 25569:.9f},{v}"
    ),
}
CLOCKS = {
    "PM before the milliseconds": ("Time", "{t:%m/%d/%Y %I:%M:%S %p}:000"),
    "a and p": ("Time", lambda t, **_: f"{t:%m/%d/%Y %I:%M}" + "ap"[t.hour // 12]),
    "an hour and PM": ("Time", "{t:%d/%m/%Y %I %p}"),
    "Korean": ("Time", "{t:%Y. %m. %d. %H시 %M분 %S초}"),
    "Canadian French": ("Time", "{t:%Y-%m-%d %H h %M min %S s}"),
    "Polish": ("Time", "{t:%d} cze {t:%Y %H:%M}"),
    "dashes only": ("Time", "{t:%Y-%m-%d-%H-%M-%S}"),
    "underscores only": ("Time", "{t:%Y_%m_%d_%H_%M_%S}"),
    "a colon after the year": ("Time", "{t:%d%b%Y:%H:%M:%S}"),
    "a colon after the time": ("Time", DOTS + ":"),
    "a bare hour": ("Дата, час", "{t:%d.%m.%y %H}"),
    "an hour apart": ("Дата;Время", "{t:%d.%m.%Y;%H}"),
    "periods": ("Дата;Время", "{t:%d.%m.%Y;%H:%M}-{end:%H:%M}"),
    "a point in the time": ("Datum;Uhrzeit", "{t:%d.%m.%Y;%H.%M}"),
    "hhmm apart": ("Date;Time", "{t:%Y%m%d;%H%M}"),
    "day of the year": ("Year;DOY;HHMM", "{t:%Y;%j;%H%M}"),
    "elapsed time first": ("Elapsed;Date;Time", lambda t, s, **_: f"{s // 3600}:00:00;{t:%Y-%m-%d;%H:%M:%S}"),
    "Unix time beside a date": ("Date;Unix time", "{t:%Y-%m-%d};{unix}"),
    "a time on day zero": ("Date;Time", "{t:%d.%m.%Y};30.12.1899 {t:%H:%M:%S}"),
    "serial day and fraction": ("Date;Time", lambda unix, **_: f"{unix // 86400 + 25569};{unix % 86400 / 86400:.8f}"),
    "a date where it changes": (
        "Date;Time",
        lambda t, n, **_: f"{t:%d.%m.%Y}" * (n == 1 or not t.hour) + f";{t:%H:%M}",
    ),
    "a date in the first row": ("Date;Time", lambda t, n, **_: f"{t:%d.%m.%Y}" * (n == 1) + f";{t:%H:%M}"),
    "a date left out once": ("Date;Time", lambda t, n, **_: f"{t:%d.%m.%Y}" * (n != 4) + f";{t:%H:%M}"),
    "a start on two lines": ("Start date;14.06.2026\nStart time;14:00:00\nZeit [s]", "{s}"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_export_gives_the_same_readings(tmp_path, name):
    assert_read(tmp_path, LAYOUTS[name])


@pytest.mark.parametrize("name", CLOCKS)
def test_every_clock_gives_the_same_times(tmp_path, name):
    heading, clock = CLOCKS[name]
    text = export(
        f"{heading};T °C",
        lambda **cells: f"{clock(**cells) if callable(clock) else clock.format(**cells)};{cells['v']}",
    )
    assert_read(tmp_path, text)


def test_a_meters_running_hours_are_not_the_time_of_day(tmp_path):
    text = export("Дата;Время работы, ч;t1", lambda t, n, c, **_: f"{t:%d.%m.%Y};{24 - n % 3};{c}", 86400)
    assert read(tmp_path, text).times == iso(COUNT, 86400, datetime(2026, 6, 14))


def test_six_bare_columns_are_a_stamp(tmp_path):
    assert_read(tmp_path, export("", "{t:%Y,%m,%d,%H,%M,%S},{v}"))


@pytest.mark.parametrize(
    ("heading", "row", "step_s"),
    [
        ("Elapsed", "{e};{v}", 3600),
        ("Time", lambda s, v, **_: f"{s // 86400}.{s // 3600 % 24:02}:00:00;{v}", 3600),
        ("Time", lambda s, v, **_: f"{s // 86400:02}:{s // 3600 % 24:02}:00:00;{v}", 3600),
        ("Time (mm:ss)", lambda s, v, **_: f"{s // 60:02}:{s % 60:02};{v}", 5),
        ("micros", "{s}000000;{v}", 3600),
    ],
)
def test_elapsed_time_in_days_minutes_or_microseconds(tmp_path, heading, row, step_s):
    assert_read(tmp_path, export(f"{heading};T °C", row, step_s), *STARTED, step_s=step_s)


@pytest.mark.parametrize(("heading", "cell"), [("us", "{t:%f}"), ("sec", "0.{t:%f}")])
def test_a_column_may_hold_the_fraction_of_the_second(tmp_path, heading, cell):
    printed = read(tmp_path, export(f"Time,{heading},T °C", f"{ISO},{cell},{{v}}", 0.25))
    assert [datetime.fromisoformat(time[:-6]) for time in printed.times] == stamps(COUNT, 0.25)


LABVIEW = "LabVIEW Measurement\nDate\t2026/06/14\nTime\t{}\nX0\t{}\nDelta_X\t3600\nX_Value\tT °C"


def test_labview_rows_begin_at_x0(tmp_path):
    assert_read(tmp_path, export(LABVIEW.format("13:00:00", "3.6E+3"), "\t{v}"))


def test_elapsed_seconds_are_not_taken_for_serial_days(tmp_path):
    printed = read(tmp_path, export(LABVIEW.format("01:30:00", 0), lambda s, v, **_: f"{45000 + s:.3f}\t{v}", 0.125))
    assert printed.times[1] == "2026-06-14T14:00:00.125+00:00"


@pytest.mark.parametrize(
    ("header", "after_stamp", "offset"),
    [
        ("Date-Time (Pacific Daylight Time)", "", "-07:00"),
        ("Date-Time (Central European Standard Time)", "", "+01:00"),
        ("Time zone: Central European Standard Time\ntime", "", "+02:00"),
        ("Date-Time (-03)", "", "-03:00"),
        ("Time zone: +3\ntime", "", "+03:00"),
        ("Time zone: US/Eastern\ntime", "", "-04:00"),
        ("Time zone: Etc/GMT-3\ntime", "", "+03:00"),
        ("Logger 5 (UTC+03:00)\ntime", "", "+03:00"),
        ("Exported 2026-06-20 10:00 UTC+03:00\ntime", "", "+00:00"),
        ("Time (UTC+5.5)", "", "+05:30"),
        ("Время (МСК+2)", "", "+05:00"),
        ("UTC offset (h): 3\ntime", "", "+03:00"),
        ("All times are in UTC+03:00\ntime", "", "+03:00"),
        ("time", " +0200 CEST", "+02:00"),
        ("time", " GMT+0200 (Central European Summer Time)", "+02:00"),
    ],
)
def test_a_zone_in_any_spelling(tmp_path, header, after_stamp, offset):
    assert_read(tmp_path, export(f"{header};T °C", ISO + after_stamp + ";{v}"), offset=offset)


def test_an_ambiguous_zone_name_is_reported(tmp_path):
    assert "CST" in assert_read(tmp_path, export("Date-Time (CST),T °C", ISO + ",{v}")).err


@pytest.mark.parametrize(
    "headings",
    [
        "Temp sensor humidity;Temp",
        "Thermistor resistance;Temperature",
        "PT101;TT101",
        "P;Тп",
        "P;Подача, 0С",
        "Spreizung [K];Vorlauf [°C]",
        "Solltemperatur;Isttemperatur",
        "°C td;°C",
        "P;Dewar temp (°C)",
    ],
)
def test_the_measured_temperature_goes_before_its_neighbours(tmp_path, headings):
    assert_read(tmp_path, export(f"Time;{headings}", ISO + ";{w};{v}"))


@pytest.mark.parametrize("heading", ["F", "Temp (¡F)", "Temp (ï¿½F)", "Temp..F.", "Temp F (Avg)", "Temp_F_1", "Temp/F"])
def test_fahrenheit_in_any_spelling(tmp_path, heading):
    assert_read(tmp_path, export(f"Time;{heading}", ISO + ";{f}"))


@pytest.mark.parametrize("headings", ["A;B;C", "Probe A;Probe B;Probe C", "temp_f;temp_d;temp_e"])
def test_letters_that_count_channels_are_no_units(tmp_path, headings):
    assert "it has 3 " in assert_read(tmp_path, export(f"Time;{headings}", ISO + ";{v};{w};{w}")).err


def test_frost_with_a_decimal_comma_is_no_offset(tmp_path):
    printed = read(tmp_path, export("", lambda t, n, **_: f"{t} -{n % 12},25"))
    assert printed.rows[0] == (iso(1)[0], -1.25)


def test_weekdays_are_no_tags(tmp_path):
    assert_read(tmp_path, export("Day,Time,T °C", "{t:%a}," + ISO + ",{v}", 86400), step_s=86400)


def test_an_unnamed_quantity_beside_the_air_is_a_choice(tmp_path):
    assert '"North"' in read(tmp_path, export("Time;North;Air temp", ISO + ";{v};{w}")).err


def test_rare_decimals_after_a_bare_comma_are_read(tmp_path):
    text = export("1-Wire/iButton\nDate/Time,Unit,Value", lambda t, n, **_: f"{t},C,70" + ",5" * (n == 9))
    assert read(tmp_path, text).values == [70] * 8 + [70.5] + [70] * 31


def test_whole_numbers_side_by_side_stay_apart(tmp_path):
    text = export("Time,Temp,Battery,", lambda t, n, **_: f"{t},{70 + n % 5},95,")
    assert read(tmp_path, text).values[:2] == [71, 72]


def test_a_last_line_without_its_end_counts_where_zeros_are_trimmed(tmp_path):
    text = export("time,T °C", "{t},{x:g}")
    assert text.endswith(",70\n")
    assert "no line end" in assert_read(tmp_path, text.rstrip()).err


def test_a_short_list_of_alarms_is_not_the_first_sheet_read(tmp_path):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for sheet, count in ((book.active, 2), (book.create_sheet("Data"), COUNT)):
        for row in [("Time", "T °C"), *zip(stamps(count, STEP_S), VALUES, strict=False)]:
            sheet.append(row)
    book.save(saved)
    assert_read(tmp_path, saved.getvalue())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (export("ts,T °C", "{unix:.5E},{v}"), "lost their last digits"),
        (export("", '{{"time": "' + ISO + '", "rh": {w}, "temp": {v}}}'), "JSON"),
        (export("time,T1,T2", lambda t, x, n, **_: f"{t},{x:g},{n / 2:g}".replace(".", ",")), "commas"),
        (export("Date;Time;T °C", "{t:%d.%m.%Y};{n}th hour;{v}", 86400), "not understood"),
    ],
)
def test_what_has_lost_its_meaning_is_refused(tmp_path, text, cause):
    assert cause in read(tmp_path, text).refusal


@pytest.mark.parametrize(
    ("hours", "offsets"),
    [((0, 2, 3, 5, 7), "22111"), ((-1, 1, 2, 4, 6), "22111"), ((1, 1, 2, 2, 2, 2, 3, 3), "22221111")],
)
def test_the_autumn_hour_at_coarse_steps(tmp_path, hours, offsets):
    text = "".join(f"{datetime(2026, 10, 25) + timedelta(hours=hour)},70.5\n" for hour in hours)
    assert "".join(time[-4] for time in read(tmp_path, text, "--timezone", "Europe/Berlin").times) == offsets
