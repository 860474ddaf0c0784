from pipelines.report.summary import alert_list, section_table, total_line


def section(name, loss_w, **changes):
    row = {"section": name, "basis": "measured", "ratio_to_model": 1.234, "verdict": "inconclusive"}
    for column, value in (("heat_loss_w", loss_w), ("u_w_mk", loss_w and loss_w / 1e6)):
        row |= {column: value, f"{column}_low": value and -value, f"{column}_high": value and 3 * value}
    return row | changes


def alert(code, severity="warning"):
    return {"code": code, "severity": severity, "sensor": "T1", "section": None, "message": "Something happened."}


def test_the_table_fits_80_columns_and_cuts_no_name():
    long_name = "Магистраль от котельной до камеры ТК-17"
    unknown = section("S3", None, ratio_to_model=None, verdict="no_data")
    lines = section_table([section(long_name, 4e6), section("S2", 2.5e3, basis="apportioned"), unknown]).splitlines()
    assert max(map(len, lines)) <= 80
    assert lines[2] == long_name
    assert " ".join(lines[3].split()) == "4000 -4000 to 12000 4.0 -4.0 to 12.0 1.23 inconclusive"
    assert lines[4].startswith("S2*")
    assert " ".join(lines[5].split()) == "S3 - - - - - no data"


def test_a_name_stays_text():
    table = section_table([section("[red]\x1b[2J\nS1", 5.0)])
    assert "[red]" in table
    assert "\x1b" not in table


def test_the_total_says_what_it_leaves_out():
    total = section("", 25e3) | {"length_m": 1200.0, "untested_length_m": 300.0}
    assert total_line(total) == (
        "Total loss: 25.0 kW (95 %: -25.0 to 75.0) over 1,200 m, 1.23 times the model. "
        "Another 300 m have no figure and are not in the total."
    )
    assert "unknown" in total_line(section("", None))


def test_repeats_of_one_alert_do_not_hide_another():
    text = alert_list([alert("stuck", "error"), *[alert("gap")] * 30, alert("above_model"), alert("spike", "info")])
    assert text.startswith("Alerts: 1 error, 31 warnings, 1 note.\n- error, stuck T1:")
    assert "above_model" in text
    assert text.count("\n- ") == 8
