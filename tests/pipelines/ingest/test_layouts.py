"""Tables as programs and people lay them out. Every sample is made up, and holds the same three readings."""

import pytest

from tests.pipelines.ingest.reading import command, iso, read

VALUES = [70.25, 70.5, 71.75]


def rows(form, values=("70.25", "70.50", "71.75"), comma=False):
    values = [value.replace(".", ",") if comma else value for value in values]
    return "".join(form.format(n=n + 1, s=n, t=f"14:00:0{n}", v=value) + "\n" for n, value in enumerate(values))


PLAIN = rows("2026-06-14 {t},{v}")
BENCHLINK = (
    "Name:\tRing\nOwner:\tcrew\nComments:\t\nAcquisition Date:\t6/14/2026 1:59:58 PM\n"
    "&Instrument:\t34970A\tAddress:\tASRL1::INSTR\tModules:\t1\tSlot1:\t34901A\nTotal Channels:\t60\n"
    "Channel\tName\tFunction\tRange\tResolution\tAdvSettings\tScale\tGain\tOffset\tLabel\tTest\tLow\tHigh\tHWAlarm\n"
    + "".join(
        f"{101 + n}\t\tTemp (Type K)\tNone\tC\tTemp (Type K)#1#0.016#Auto\tFALSE\t1\t0\tC\tOff\t0\t1\tAlarm 1\n"
        for n in range(60)
    )
    + "Scan  Control:\tStart Action:\tImmediately\tStop Action:\tUser Terminated\n"
    "Scan\tTime\t101 <in> (C)\tAlarm 101\t102 <out> (C)\tAlarm 102\n"
    + rows("{n}\t6/14/2026 {t}:000\t{v}\t0\t60.125\t0")
)
LABVIEW = (
    "LabVIEW Measurement\t\nDecimal_Separator\t,\nDate\t2026/06/14\nTime\t13:59:00\n***End_of_Header***\t\n\t\n"
    "Channels\t1\t\nSamples\t3\t\nDate\t2026/06/14\t\nTime\t14:00:00\t\nY_Unit_Label\tDeg C\t\n"
    "X0\t0,0000E+0\t\nDelta_X\t1,000000\t\n***End_of_Header***\t\t\nX_Value\tUntitled\tComment\n"
)
SAMPLES = {
    "no header": PLAIN,
    "title rows": "North ring\nExported 2026-06-20 09:15:00\n\ntime,temp\n" + PLAIN,
    "keys and values": "Serial,123456\nStart time,2026-06-14 13:00:00\nHigh alarm,85\ntime,temp\n" + PLAIN,
    "a dated title": "2026-06-20 09:15:00,report 7\ntime,temp\n" + PLAIN,
    "keys and no header": "Serial:,123456\nInterval:,1\n" + PLAIN,
    "sep line": "sep=;\ntime;temp\n" + rows("2026-06-14 {t};{v}"),
    "comments": "# logger 7\n# time,temp\n" + PLAIN.replace("50\n", "50\n# door opened\n// checked\n"),
    "footer": "time,temp\n" + PLAIN + ",\nAverage,70.83\nMax,71.75\nEnd of data\n",
    "unit row": "Zeitpunkt;Fühler 1\n;°C\n" + rows("14.06.2026 {t};{v}", comma=True),
    "group row": ",Supply,\nTime,RH (%),T (°C)\n" + rows("2026-06-14 {t},40.5,{v}"),
    "heading of two lines": 'Time,"Pressure\nbar","Supply\n°C"\n' + rows("2026-06-14 {t},4.5,{v}"),
    "time last": "temp,time\n" + rows("{v},2026-06-14 {t}"),
    "time before date": "Heure;Date;Température\n" + rows("{t};14/06/2026;{v}", comma=True),
    "row names": "time,rh,temp\n" + rows('"{n}",2026-06-14 {t},40.5,{v}'),
    "bars": "| time | temp |\n|---|---|\n" + rows("| 2026-06-14 {t} | {v} |"),
    "spaces": "# time rh temp (C)\n" + rows("2026-06-14 {t} 40.5 {v}"),
    "aligned": "Date        Time      Rel. humidity   Water temp\n" + rows("14.06.2026  {t}  40,5     {v}", comma=True),
    "quoted decimal commas": "time,temp\n" + rows('2026-06-14 {t},"{v}"', comma=True),
    "bare decimal commas": "Date/Time,Unit,Value\n" + rows("2026-06-14 {t},C,{v}", comma=True),
    "units in cells": "time,a,b\n" + rows("2026-06-14 {t},40.5 %RH,{v} °C"),
    "exponents": "time,temp\n" + rows("2026-06-14 {t},{v}", ("+7.025E+01", "+7.050E+01", "+7.175E+01")),
    "kelvin": "time,T [K]\n" + rows("2026-06-14 {t},{v}", ("343.40", "343.65", "344.90")),
    "fahrenheit": "time,TempF\n" + rows("2026-06-14 {t},{v}", ("158.45", "158.90", "161.15")),
    "unit in the preamble": "Unit: F\ntime,value\n" + rows("2026-06-14 {t},{v}", ("158.45", "158.90", "161.15")),
    "unit changes": "Time,Unit,Value\n" + rows("2026-06-14 {t},{v}", ("C,70.25", "F,158.90", "C,71.75")),
    "of is no unit": "Log of the test\ntime,Temperature of water\n" + PLAIN,
    "one-character unit": "time,温度(℉)\n" + rows("2026-06-14 {t},{v}", ("158.45", "158.90", "161.15")),
    "a stamp that stands still": "_start,_time,_value\n" + rows("2026-06-01T00:00:00Z,2026-06-14T{t}Z,{v}"),
    "milliseconds after a bare comma": "time,temp\n" + rows("2026-06-14 {t},000,{v}"),
    "unit after the second column": "Reading,Sample,,Time\n" + rows("{n},{v},°C,2026-06-14 {t}"),
    "thermocouple type": "time,TC1 (K)\n" + PLAIN,
    "dew point first": "time,Taupunkt °C,Vorlauf °C\n" + rows("2026-06-14 {t},9.5,{v}"),
    "dead channel first": "time,T1 °C,T2 °C\n" + rows("2026-06-14 {t},,{v}"),
    "Russian": "№;Дата;Время;Давление, МПа;Т под, °С\n" + rows("{n};14.06.2026;{t};0,6;{v}", comma=True),
    "BenchLink": BENCHLINK.encode("utf-16"),
    "BenchVue": "Address,USB0\nModel,DAQ970A\nScan Sweep Time (Sec),Scan Number,101 (°C)- in\n"
    + rows("2026-06-14 {t}.000,{n},{v}"),
    "PicoLog 6": '"","in Last (C)","in Ave. (C)"\n' + rows('"2026-06-14T{t}+00:00","{v}","1.5"'),
    "TOA5": '"TOA5","site","CR300"\n"TIMESTAMP","RECORD","Batt","Tw"\n"TS","RN","V","Deg C"\n"","","Min","Avg"\n'
    + rows('"2026-06-14 {t}",{n},12.5,{v}'),
    "Tinytag": ",Time,1\nS/N,,70001\nType,,TGP-4020\nDescription,,pipe\nProperty,,Temperature\n"
    + rows("{n},2026-06-14 {t},{v} °C"),
    "TOMST": rows("{n};2026.06.14 {t};4;{v};-200;-200;2201;206;0;"),
    "LabVIEW": LABVIEW + rows("{s},000000\t{v}", comma=True),
    "LabVIEW without times": LABVIEW + rows("\t{v}", comma=True),
    "Solinst CSV": "Serial_number:\n1\nLEVEL\nUNIT: m\nTEMPERATURE\nUNIT: °C\nDate,Time,ms,LEVEL,TEMPERATURE\n"
    + rows("2026/06/14,{t},0,1.5,{v}"),
    "Solinst XLE": "<Body_xle><Ch1_data_header><Identification>TEMPERATURE</Identification><Unit>°C</Unit>"
    + rows("<Log><Date>2026/06/14</Date><Time>{t}</Time><ch1>{v}</ch1></Log>"),
    "HTML": "<html><table><tr><th>Time</th><th>T, &deg;C</th></tr>"
    + rows("<tr><td>2026-06-14 {t}</td><td>{v}</td></tr>"),
    "WinCC": '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n"$RT_OFF$";"14.06.2026 13:00:00";0;2;4618754,1\n'
    + rows('"P1";"14.06.2026 {t}";0,6;1;46187583333,3\n"Temp1";"14.06.2026 {t}";{v};1;46187583333,3', comma=True),
    "Home Assistant": "entity_id,state,last_changed\n"
    + rows("sensor.humidity,4{n},2026-06-14T{t}.000Z")
    + rows("sensor.pipe_temperature,{v},2026-06-14T{t}.000Z"),
    "long with numbered sensors": "time,sensor,temp\n" + rows("2026-06-14 {t},1,{v}\n2026-06-14 {t},2,20.5"),
    "DS18B20 by address": rows("2026-06-14 {t},28-0316a279,{v}\n2026-06-14 {t},28-0417b1ff,20.5"),
    "DS18B20 by date(1)": rows("Sun Jun 14 {t} UTC 2026 {v}"),
    "DS18B20 in words": rows("2026-06-14 {t} Humidity: 40.5 % Temperature: {v} C"),
    "DS18B20 raw": rows("2026-06-14 {t} t={v}", ("70250", "70500", "71750")),
    "a clock for each channel": "Time,RH %,Time,T °C\n" + rows("2026-06-14 09:00:0{s},40.5,2026-06-14 {t},{v}"),
    "old Mac line ends": ("time,temp\n" + PLAIN).replace("\n", "\r"),
    "no last line end": "time,temp\n" + PLAIN.rstrip(),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_every_layout_gives_the_same_readings(tmp_path, name):
    printed = read(tmp_path, SAMPLES[name])
    assert printed.values == pytest.approx(VALUES)
    assert printed.times == iso(3)
    assert "damaged" not in printed.err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1251", "cp866"])
def test_headings_are_understood_in_any_encoding(tmp_path, encoding):
    text = "Время;Давление;Температура подачи\n" + rows("14.06.2026 {t};6;{v}", comma=True)
    assert read(tmp_path, text.encode(encoding), "--column", "подачи").values == VALUES


WIDE = "time,T1,T10,Return temp,101 (C),Alarm 101\n" + rows("2026-06-14 {t},1.5,10.5,40.5,{v},0")


@pytest.mark.parametrize(
    ("column", "value"), [("T1", 1.5), ("т1", 1.5), ("t10", 10.5), ("ret", 40.5), ("4", 40.5), ("101", 70.25)]
)
def test_a_column_is_named_by_heading_part_or_position(tmp_path, column, value):
    assert read(tmp_path, WIDE, "--column", column).values[0] == value


def test_read_takes_the_first_of_several_temperatures_and_says_so(tmp_path):
    printed = read(tmp_path, WIDE)
    assert printed.values[0] == 1.5
    assert "4 temperature channels" in printed.err


@pytest.mark.parametrize(("column", "cause"), [("T", "that fit"), ("supply", "no channel"), ("9", "no channel")])
def test_an_unclear_column_is_refused_with_the_list(tmp_path, column, cause):
    refusal = read(tmp_path, WIDE, "--column", column).refusal
    assert cause in refusal
    assert '"T10"' in refusal


def test_a_long_table_gives_the_tag_asked_for_without_its_bad_rows(tmp_path):
    text = "Tag;Time;Value;Quality\n" + rows("TE1;2026-06-14 {t};1.5;Good\nTE2;2026-06-14 {t};{v};Good")
    printed = read(tmp_path, text + "TE2;2026-06-14 14:00:03;0;Bad\n", "--column", "TE2")
    assert printed.values == VALUES
    assert "line 8" in printed.err


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (("1 234,5", "1 235,5", "999,5"), [1234.5, 1235.5, 999.5]),
        (("1.234,5", "1.235,5", "999,5"), [1234.5, 1235.5, 999.5]),
        (("1,234", "1,235", "999"), [1234, 1235, 999]),
        (("1,234", "1,235", "0,999"), [1.234, 1.235, 0.999]),
    ],
)
def test_marks_between_thousands_are_told_from_decimal_signs(tmp_path, cells, values):
    assert read(tmp_path, "time;Durchfluss [l/h]\n" + rows("2026-06-14 {t};{v}", cells)).values == values


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,T,RH,P\n" + rows("2026-06-14 {t},{v},40,1,5", comma=True), "commas"),
        ("time,T °C\n" + PLAIN + "time,T °F\n" + PLAIN, "line 5: a second table"),
        (rows("2026-06-14 {t},T1={v}\n2026-06-14 {t},T2=20.5"), "mixes"),
        ("a,b\n5.5,3.5\n1.5,4.5\n0.5,2.5\n", "time"),
        ("time,RH (%)\n" + PLAIN, "--column"),
        ("time,temp\n", "no readings"),
        ("", "empty"),
    ],
)
def test_what_cannot_be_read_safely_is_refused_with_its_cause(tmp_path, text, cause):
    assert cause in read(tmp_path, text).refusal


def test_rows_in_another_dialect_above_the_table_are_reported(tmp_path):
    printed = read(tmp_path, "time,temp\n" + PLAIN * 2 + rows("14.06.2026 {t};{v}", comma=True) * 5)
    assert "lines 2-6 look like readings in another form" in printed.err


def test_the_summary_says_what_was_recognised(tmp_path):
    (tmp_path / "log").write_bytes(SAMPLES["BenchLink"])
    out = command("read", tmp_path / "log").out
    for fact in ("Keysight BenchLink", "utf-16", "tabs", "mdy", "3 from 2026-06-14T14:00:00", "102 <out> (C)"):
        assert fact in out
