"""Seeded property tests: any dialect reads back equal, and any damage gives readings or a refusal."""

import gzip
import random
import sys
from datetime import datetime, timedelta

import pytest

from pipelines.ingest.reader import Export
from pipelines.ingest.request import Request
from tests.pipelines.ingest.reading import iso, read, stamps
from tests.pipelines.ingest.test_layouts import SAMPLES
from tests.support import ROOT

WORDS = [
    ("Date", "Time", "Temperature", "Humidity", "Ring test", "cp1252"),
    ("Дата", "Время", "Температура", "Влажность", "Испытания кольца", "cp1251"),
    ("Datum", "Uhrzeit", "Vorlauftemperatur", "Feuchte", "Prüfung Nord", "cp1252"),
    ("Date", "Heure", "Température", "Humidité", "Essai du réseau", "cp1252"),
]
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%Y/%m/%d", "%d-%b-%Y", "%d %B %Y", "%b %d, %Y", "%m/%d/%y"]
TIMES = ["%H:%M:%S", "%I:%M:%S %p", "%H:%M:%S.000"]
UNITS = [("°C", 1, 0), ("°F", 1.8, 32), ("K", 1, 273.15)]


def in_random_dialect(rng, times, values):
    date_word, time_word, temperature, humidity, title, code_page = rng.choice(WORDS)
    separator, point, (unit, factor, shift) = rng.choice(",;\t|"), rng.choice(".,"), rng.choice(UNITS)
    date, time, apart = rng.choice(DATES), rng.choice(TIMES), rng.random() < 0.3
    unit_place = rng.choice(["heading", "row", "cells"])
    heading = temperature + (rng.choice([f" ({unit})", f" [{unit}]", f", {unit}"]) if unit_place == "heading" else "")
    suffix = f" {unit}" * (unit_place == "cells")
    clock = [(date_word, date), (time_word, time)] if apart else [(time_word, f"{date} {time}")]
    columns = [[name, "", *(stamp.strftime(form) for stamp in times)] for name, form in clock]
    measured = [[heading, unit, *(f"{v * factor + shift:.3f}".replace(".", point) + suffix for v in values)]]
    if rng.random() < 0.5:
        measured.insert(rng.randrange(2), [humidity, "%", *(f"4{point}5" for _ in values)])
    columns += measured
    if rng.random() < 0.3:
        columns.insert(0, ["#", "", *map(str, range(1, len(values) + 1))])
    rows = [list(row) for row in zip(*columns, strict=True)]
    rows[0] = list(map(rng.choice([str, str.upper, str.lower]), rows[0]))
    if unit_place != "row":
        del rows[1]
    quote_all, gap, tail = rng.random() < 0.3, rng.choice(["", "", " "]), rng.choice(["", "", separator])
    lines = [
        (separator + gap).join(f'"{cell}"' if quote_all or separator in cell else cell for cell in row) + tail
        for row in rows
    ]
    if rng.random() < 0.3:
        lines.insert(rng.randrange(2, len(lines)), rng.choice(["", lines[0], "# checked"]))
    lines = rng.choice([[], [title], [title, f"S/N{separator}1234", ""]]) + lines
    end = rng.choice(["\n", "\r\n", "\r"])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", code_page])
    return (end.join(lines) + rng.choice([end, end * 3, ""])).encode(encoding)


@pytest.mark.parametrize("seed", range(8))
def test_readings_in_a_random_dialect_read_back_equal(tmp_path, seed):
    rng = random.Random(seed)
    for _ in range(25):
        count, step_s = rng.choice([3, 20, 400]), rng.choice([1, 15, 600])
        start = datetime(2026, rng.randint(1, 12), rng.randint(13, 28)) + timedelta(seconds=rng.randrange(86400))
        values = [round(rng.uniform(-20, 130), 2) for _ in range(count)]
        data = in_random_dialect(rng, stamps(count, step_s, start), values)
        printed = read(tmp_path, data)
        if printed.status:
            assert "do not settle the date order" in printed.err, data[:400]
            printed = read(tmp_path, data, "--date-order", "mdy")
        assert printed.values == pytest.approx(values, abs=1e-9), data[:400]
        assert printed.times == iso(count, step_s, start), data[:400]
        assert "damaged" not in printed.err, data[:400]


def test_our_sample_file_saved_again_gives_the_same_readings(tmp_path):
    lines = gzip.decompress((ROOT / "sample_logs/brest/logs/T0.csv.gz").read_bytes()).splitlines(True)[:100]
    original, rng = read(tmp_path, b"".join(lines)), random.Random(0)
    times = [datetime.fromisoformat(time) for time in original.times]
    assert len(times) == 99
    for _ in range(40):
        printed = read(tmp_path, in_random_dialect(rng, times, original.values))
        assert printed.times == original.times
        assert printed.values == pytest.approx(original.values, abs=1e-9)


def spoilt(rng, data):
    for _ in range(rng.choice([1, 1, 3, 10])):
        at = rng.randrange(len(data) + 1)
        junk = [b"", rng.randbytes(3), b"\0" * 9, b'"', b"\n", b",", b";", b"\t", b"9" * 12, b"e99", b" ", data[:at]]
        data = data[:at] + rng.choice(junk)[-200:] + data[at + rng.choice([0, 1, 1, 7, 60]) :]
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(8))
def test_damaged_bytes_give_readings_or_a_refusal(tmp_path, seed):
    rng = random.Random(seed)
    samples = [sample.encode() if isinstance(sample, str) else sample for sample in SAMPLES.values()]
    for _ in range(60):
        data = rng.choice([rng.choice(samples), in_random_dialect(rng, stamps(12), [70.5] * 12)])
        printed = read(tmp_path, spoilt(rng, data), *rng.choice([(), ("--start", "2026-06-14"), ("--column", "2")]))
        assert printed.rows if printed.status == 0 else "log.csv: " in printed.refusal


def python_calls(data):
    calls = 0

    def count(*_):
        nonlocal calls
        calls += 1

    sys.setprofile(count)
    try:
        readings = Export(data).read(Request())
    finally:
        sys.setprofile(None)
    return calls, len(readings.value)


@pytest.mark.parametrize("seed", range(4))
def test_rows_are_read_as_arrays_in_any_dialect_and_also_beside_damage(seed):
    """Work done row by row in Python would make at least one more call for each further row."""
    found = []
    for count in (6000, 6000, 30_000):
        values = [70 + row % 100 / 100 for row in range(count)]
        data = bytearray(in_random_dialect(random.Random(seed), stamps(count), values))
        for at in range(len(data) // 8 * 2, len(data), len(data) // 8 * 2 + 2):
            data[at : at + 100] = bytes(100)
        found.append(python_calls(bytes(data)))
    (few_calls, few_rows), (calls, rows) = found[1:]
    assert rows > 29_980
    assert calls - few_calls < (rows - few_rows) / 2
