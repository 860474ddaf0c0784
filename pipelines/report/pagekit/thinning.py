"""Fewer points for a chart, with every extreme and every gap still in it."""

import numpy as np
from numpy.typing import NDArray

from thermo_core.arrays import Floats


def extremes(values: Floats, buckets: int) -> NDArray[np.intp]:
    """Ordered indices of both ends and of the lowest and highest value in each of at most `buckets` equal runs."""
    count = len(values)
    if count <= 2 * buckets:
        return np.arange(count)
    size = -(-count // buckets)
    whole = count - count % size
    runs, starts = values[:whole].reshape(-1, size), np.arange(0, whole, size)
    rest = [whole + values[whole:].argmin(), whole + values[whole:].argmax()] if whole < count else []
    return np.unique(
        np.concatenate([starts + runs.argmin(axis=1), starts + runs.argmax(axis=1), [0, count - 1, *rest]])
    )


def thinned_line(x: NDArray, y: Floats, buckets: int, gap: float = np.inf) -> tuple[Floats, Floats]:
    """`x` is in order. Unknown values are dropped, and NaN breaks the line where `x` then steps by more than `gap`."""
    if not (finite := np.isfinite(y)).all():
        x, y = x[finite], y[finite]
    steps = np.diff(x)
    before_gaps = np.flatnonzero(steps > gap)
    before_gaps = np.sort(before_gaps[np.argsort(-steps[before_gaps], kind="stable")[: buckets // 2]])
    kept = np.unique(np.concatenate([extremes(y, buckets), before_gaps, before_gaps + 1]))
    breaks = np.searchsorted(kept, before_gaps) + 1
    return np.insert(x[kept].astype(float), breaks, x[before_gaps]), np.insert(y[kept], breaks, np.nan)
