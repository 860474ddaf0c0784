"""Remakes the table of docs/validation.md: python -m benchmarks.validation [--seeds N] [--first-seed N] [--write]"""

import argparse
import multiprocessing
import re
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import pandas as pd

from tests import cases
from tests.support import ROOT, SHARED

PAGE = ROOT / "docs" / "validation.md"


class Row(NamedTuple):
    case: str
    figure: str
    value: float
    lowest: float | None = None
    highest: float | None = None

    @property
    def met(self) -> bool:
        return (self.lowest is None or self.value >= self.lowest) and (
            self.highest is None or self.value <= self.highest
        )

    def __str__(self) -> str:
        if self.lowest is None:
            target = "" if self.highest is None else f"≤ {self.highest:g}"
        else:
            target = f"≥ {self.lowest:g}" if self.highest is None else f"{self.lowest:g} to {self.highest:g}"
        return f"| {self.case} | {self.figure} | {self.value:.3g}{'' if self.met else ' (missed)'} | {target} |"


def real_rows() -> Iterator[Row]:
    rms, wave = "Prediction, RMS in K", "Wave flow over meter, %"
    yield Row("Graz", "U in W/(m K)", cases.measured("graz_step")["sections"].u_w_mk.item(), 0.22, 0.31)
    yield Row("Graz", rms, cases.prediction_rms_k("graz_step"), None, 0.156)
    yield Row("Graz", wave, cases.wave_over_meter_pct("graz_step"), -1.5, 1.5)
    yield Row("Liège 151202", rms, cases.prediction_rms_k("liege_151202"), None, 0.6)
    for name in cases.LIEGE:
        yield Row(name.replace("liege_", "Liège "), wave, cases.wave_over_meter_pct(name), -4, 4)
    judged = sum(cases.measured(name)["sections"].verdict.item().endswith("_model") for name in cases.LIEGE)
    yield Row("Liège, 3 runs", "Called off their model", judged, None, 0)
    for node, most_k in (("P2", 1.75), ("P3", 1.6)):
        yield Row(f"Pongau {node}", rms, cases.prediction_rms_k("pongau", node), None, most_k)
    yield Row("Pongau", "Total loss over model", cases.measured("pongau")["total"].ratio_to_model.item(), 0.95, 1.3)


def simulated_rows(seeds: range) -> Iterator[Row]:
    def run(name: str, *jobs: tuple[object, ...]) -> tuple[str, pd.DataFrame]:
        with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
            rows = pd.concat([future.result() for future in [pool.submit(cases.generated, *job) for job in jobs]])
        return f"Simulated {name}, {len(rows)} sections", rows

    styles = ("iso", "ru")
    case, rows = run("ring, exact", *(("ring", seed, "--exact", "--style", styles[seed % 2]) for seed in seeds))
    yield Row(case, "Worst U error, %", cases.error_pct(rows, "u_w_mk").max(), None, 1.5)
    yield Row(case, "Worst error of the model's U, %", cases.error_pct(rows, "model_u_w_mk").max(), None, 1)

    case, rows = run("tree, exact", *(("tree", seed, "--exact") for seed in seeds))
    yield Row(case, "Worst flow error, %", cases.error_pct(rows, "flow_kg_s").max(), None, 1.5)
    yield Row(case, "Worst U error, %", cases.error_pct(rows, "u_w_mk").max(), None, 2.5)

    case, rows = run("rings and trees, biased", *((kind, seed) for kind in ("ring", "tree") for seed in seeds))
    yield Row(case, "Interval of U holds the truth, %", 100 * cases.holds(rows, "u_w_mk").mean(), 90)
    wave_holds = cases.holds(rows, "flow_wave_kg_s", "true_flow_kg_s")
    yield Row(case, "Interval of the wave's flow holds it, %", 100 * wave_holds.mean(), 90)
    yield Row(case, "Interval of the total holds it, % of tests", 100 * rows.total_holds["S1"].mean())
    over_formula = (cases.half_width_w_mk(rows) / rows.formula_w_mk).median()
    yield Row(case, "Median half-width over the first-order formula's", over_formula, None, 1.25)
    yield Row(case, "Sound sections called off their model", cases.sound_called_off(rows), None, 1)

    case, rows = run("ring, biased, with a bath", *(("ring", seed, "--bath") for seed in seeds))
    yield Row(case, "Median U error, %", cases.error_pct(rows, "u_w_mk").median(), None, 3)
    yield Row(case, "Widest half-width, %", 100 * (cases.half_width_w_mk(rows) / rows.u_w_mk).max(), None, 6)
    yield Row(case, "Interval of U holds the truth, %", 100 * cases.holds(rows, "u_w_mk").mean())
    yield Row(case, "Wrong verdicts", cases.wrong_verdicts(rows), None, 0)

    case, rows = run("levels, exact, n = 0.3", *(("levels", seed, "--exact", "--exponent", 0.3) for seed in seeds))
    yield Row(case, "Worst error of n", (rows.n - 0.3).abs().max(skipna=False), None, 0.08)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="simulated tests of each kind")
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--write", action="store_true", help=f"put the table into {PAGE.name}")
    arguments = parser.parse_args()
    if not SHARED.is_dir():
        sys.exit(f"{SHARED}: the reference data is not here. Set HEATMAIN_SHARED to its folder.")
    head = "| Case | Figure | Found | Target |\n|---|---|---|---|"
    print(head)
    rows = []
    for found in (real_rows(), simulated_rows(range(arguments.first_seed, arguments.first_seed + arguments.seeds))):
        for row in found:
            rows.append(row)
            print(row, flush=True)
    if arguments.write:
        table = "\n".join([head, *map(str, rows), ""])
        PAGE.write_text(re.sub(r"\| Case \| Figure .*\n(\|.*\n)+", table, PAGE.read_text("utf-8")), "utf-8")
    return 0 if all(row.met for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
