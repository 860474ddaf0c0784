"""Remakes brest/outdoor_simulated.csv: a heating season of invented hourly weather. Nothing in it was measured."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

SPELL_H = 90


def simulated_outdoor(start: str, hours: int, seed: int = 5) -> pd.DataFrame:
    """A yearly and a daily wave with warm and cold spells on top, for a mean of 8 °C and a January of -4 °C."""
    time = pd.date_range(start, periods=hours, freq="h")
    winter = np.cos(2 * np.pi * (time.day_of_year + time.hour / 24 - 18) / 365).to_numpy()
    afternoon = np.cos(2 * np.pi * (time.hour - 15) / 24).to_numpy()
    spells = np.random.default_rng(seed).standard_normal(hours)
    for memory_h in (SPELL_H, 8):
        spells = lfilter([1], [1, -np.exp(-1 / memory_h)], spells)
    outdoor_c = 8 - 12 * winter + (3 - 1.5 * winter) * afternoon + (3.5 + 1.5 * winter) * spells / spells.std()
    return pd.DataFrame({"Time": time, "Simulated outdoor temperature (°C)": outdoor_c.round(1) + 0.0})


if __name__ == "__main__":
    file = Path(__file__).parent / "brest" / "outdoor_simulated.csv"
    simulated_outdoor("2026-10-12", 4488).to_csv(file, index=False, lineterminator="\n")
