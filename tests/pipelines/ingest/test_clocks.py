from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.pipelines.ingest.reading import START, iso, read, stamps

EVENING = datetime(2026, 6, 14, 22)


def table(cells, heading="time", separator=";"):
    return f"{heading}{separator}temp\n" + "".join(f"{cell}{separator}{70 + n % 9}.5\n" for n, cell in enumerate(cells))


def half_day(stamp, am, pm):
    return f"{stamp:%d.%m.%Y %I:%M:%S} {am if stamp.hour < 12 else pm}"


def serial(stamp):
    return (stamp - datetime(1899, 12, 30)) / timedelta(days=1)


SPELLINGS = {
    **{
        form: ("time", lambda stamp, form=form: stamp.strftime(form))
        for form in (
            *("%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", "%d.%m.%y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d-%b-%y %H:%M"),
            *("%B %d, %Y %I:%M %p", "%a, %d %b %Y %H:%M:%S GMT", "%Y%m%d%H%M%S", "%Y%m%d_%H%M%S", "%H:%M:%S %d.%m.%Y"),
            *("%d июня %Y г. %H:%M", "%d. Juni %Y %H:%M Uhr", "%d juin %Y %Hh%M", "%d.%m.%Y %H.%M.%S"),
        )
    },
    "apart": ("Date;Time", lambda stamp: f"{stamp:%d.%m.%Y;%H:%M:%S}"),
    "apart with a word": ("Date;Time;AM/PM", lambda stamp: f"{stamp:%m/%d/%Y;%I:%M:%S;%p}"),
    "apart at midnight": ("Date;Time", lambda stamp: f"{stamp:%Y-%m-%d 00:00:00;%H:%M:%S}"),
    "in parts": ("Year;Month;Day;Hour;Minute", lambda stamp: f"{stamp:%Y;%m;%d;%H;%M}"),
    "date and hour": ("Дата;Час", lambda stamp: f"{stamp:%d.%m.%Y;%H}"),
    "German half days": ("Zeit", lambda stamp: half_day(stamp, "vorm.", "nachm.")),
    "Spanish half days": ("Fecha", lambda stamp: half_day(stamp, "a. m.", "p. m.")),
    "midnight without a time": ("time", lambda stamp: f"{stamp:%d.%m.%Y %H:%M:%S}".removesuffix(" 00:00:00")),
    "midnight as 24:00": ("time", lambda s: f"{s:%d.%m.%Y %H:%M}".replace("15.06.2026 00:", "14.06.2026 24:")),
    "re-saved halfway": ("time", lambda s: f"{s:%m/%d/%y %I:%M:%S %p}" if s.hour > 5 else f"{s:%Y-%m-%d %H:%M}"),
    "half serial": ("time", lambda s: f"{s:%d.%m.%Y %H:%M}" if s.hour > 5 else f"{serial(s):.8f}"),
    "serial": ("time", lambda stamp: f"{serial(stamp):.6f}".replace(".", ",")),
    "serial before text": ("time", lambda s: f"{s:%d.%m.%Y %H:%M}" if s.day == 15 and s.hour > 9 else serial(s)),
    "compact hours": ("MESS_DATUM", lambda stamp: f"{stamp:%Y%m%d%H}"),
    "Unix": ("ts", lambda stamp: int(stamp.replace(tzinfo=UTC).timestamp())),
    "Unix ms": ("timestamp", lambda stamp: int(stamp.replace(tzinfo=UTC).timestamp()) * 1000),
    "Unix ns": ("time", lambda stamp: int(stamp.replace(tzinfo=UTC).timestamp()) * 10**9),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_of_a_clock_gives_the_same_times(tmp_path, name):
    heading, spell = SPELLINGS[name]
    printed = read(tmp_path, table(map(spell, stamps(16, 3600, EVENING)), heading))
    assert printed.times == iso(16, 3600, EVENING)
    assert "damaged" not in printed.err


@pytest.mark.parametrize("mark", ".,:")
def test_fractions_of_a_second_are_kept(tmp_path, mark):
    times = read(tmp_path, table(f"2026-06-14 14:00:00{mark}{ms:03}" for ms in (0, 250, 500))).times
    assert times[1] == "2026-06-14T14:00:00.250+00:00"


@pytest.mark.parametrize("form", ["%d/%m/%y", "%m/%d/%y", "%y/%m/%d"])
def test_the_whole_file_settles_the_date_order(tmp_path, form):
    start = datetime(2011, 4, 3, 22)
    cells = [stamp.strftime(f"{form} %H:%M") for stamp in stamps(6, 3600, start)]
    assert read(tmp_path, table(cells)).times == iso(6, 3600, start)


def test_a_date_order_that_stays_open_is_refused_with_the_cure(tmp_path):
    text = table(f"{stamp:03/04/2026 %H:%M:%S}" for stamp in stamps(5))
    assert "3 April 2026 or 4 March 2026" in read(tmp_path, text).refusal
    assert "--date-order dmy or mdy" in read(tmp_path, text).refusal
    assert read(tmp_path, text, "--date-order", "mdy").times[0].startswith("2026-03-04")
    assert read(tmp_path, text.replace("time", "time (dd/mm/yyyy)")).times[0].startswith("2026-04-03")
    assert read(tmp_path, f"Start: 4 March 2026 13:00\n{text}").times[0].startswith("2026-03-04")


def test_a_date_order_that_the_file_contradicts_is_refused(tmp_path):
    text = table(f"{stamp:%d.%m.%Y %H:%M:%S}" for stamp in stamps(5))
    assert "--date-order dmy" in read(tmp_path, text, "--date-order", "mdy").refusal


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("elapsed_s", ["0", "60", "120"]),
        ("t", ["0", "60", "120"]),
        ("Time (min)", ["0", "1", "2"]),
        ("millis", ["0", "60000", "120000"]),
        ("", ["00:00:00", "00:01:00", "00:02:00"]),
        ("time", ["14:00:00", "14:01:00", "14:02:00"]),
    ],
)
def test_a_clock_without_dates_needs_its_start(tmp_path, heading, cells):
    assert "--start" in read(tmp_path, table(cells, heading)).refusal
    assert read(tmp_path, table(cells, heading), "--start", START.isoformat()).times == iso(3, 60)
    assert read(tmp_path, f"Start time: {START}\n{table(cells, heading)}").times == iso(3, 60)


def test_times_of_day_run_on_past_midnight(tmp_path):
    text = table(f"{stamp:%H:%M:%S}" for stamp in stamps(30, 3600, EVENING))
    assert read(tmp_path, text, "--start", "2026-06-14").times == iso(30, 3600, EVENING)


@pytest.mark.parametrize(
    ("heading", "offset"),
    [
        ("Date Time, GMT-05:00", "-05:00"),
        ("Date-Time (CEST)", "+02:00"),
        ("Время (МСК)", "+03:00"),
        ("time (Asia/Kolkata)", "+05:30"),
        ("Time zone: UTC+4\ntime", "+04:00"),
        ("Mission Start: Sun Jun 14 14:00:00 EDT 2026\ntime", "-04:00"),
        ("Mission Start: Sun Jun 14 14:00:00 CST 2026\ntime", "+00:00"),
    ],
)
def test_the_zone_that_a_file_names_is_used(tmp_path, heading, offset):
    assert read(tmp_path, table(stamps(3), heading)).times == iso(3, offset=offset)


def test_an_offset_without_its_sign_is_refused(tmp_path):
    assert "--timezone" in read(tmp_path, table(stamps(3), "Date Time, GMT 07:00")).refusal


def test_a_zone_asked_for_wins_over_the_header_with_a_warning(tmp_path):
    printed = read(tmp_path, table(stamps(3), "Time GMT+02:00"), "--timezone", "Europe/Minsk")
    assert printed.times == iso(3, offset="+03:00")
    assert "UTC+02:00" in printed.err


@pytest.mark.parametrize("start", [datetime(2026, 3, 28, 23, tzinfo=UTC), datetime(2026, 10, 24, 23, tzinfo=UTC)])
@pytest.mark.parametrize("step_s", [600, 3600])
@pytest.mark.parametrize("direction", [1, -1])
def test_both_changes_of_summer_time_keep_the_clock_even(tmp_path, start, step_s, direction):
    local = [stamp.astimezone(ZoneInfo("Europe/Berlin")) for stamp in stamps(30, step_s, start)][::direction]
    printed = read(tmp_path, table(f"{stamp:%Y-%m-%d %H:%M:%S}" for stamp in local), "--timezone", "Europe/Berlin")
    assert printed.times == [stamp.isoformat() for stamp in local]


@pytest.mark.parametrize("start", [datetime(2026, 3, 29), datetime(2026, 10, 25)])
def test_a_logger_that_ignores_summer_time_is_found_out(tmp_path, start):
    text = table(stamps(30, 600, start))
    assert "fixed offset" in read(tmp_path, text, "--timezone", "Europe/Berlin").refusal
    assert read(tmp_path, text, "--timezone", "+01:00").times == iso(30, 600, start, "+01:00")


@pytest.mark.parametrize(
    ("form", "step_s", "lost"),
    [
        ("%d.%m.%Y %H:%M", 1, "seconds"),
        ("%d.%m.%Y %H:%M", 40, "seconds"),
        ("%d.%m.%Y %H:%M:00", 10, "seconds"),
        ("%d.%m.%Y", 3600, "time of day"),
        ("%d.%m.%Y %I:%M:%S", 600, "AM or PM"),
        ("%M:%S.0", 1, "minutes and seconds"),
    ],
)
def test_stamps_that_a_spreadsheet_cut_short_are_refused(tmp_path, form, step_s, lost):
    assert lost in read(tmp_path, table(stamp.strftime(form) for stamp in stamps(200, step_s))).refusal


@pytest.mark.parametrize("flags", [("--timezone", "Mars/Base"), ("--start", "noon"), ("--time-column", "clock")])
def test_a_mistyped_flag_is_refused_by_name(tmp_path, flags):
    assert flags[0] in read(tmp_path, table(stamps(3)), *flags).refusal
