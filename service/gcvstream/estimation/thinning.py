"""Choosing fewer points without losing the peaks."""

import numpy as np
from numpy.typing import NDArray

from gcvstream.numerics.arrays import Array


def thin(values: Array, most: int | None) -> NDArray[np.intp]:
    """At most `most` rows, ascending: the ends, and the lowest and highest of each equal run between them."""
    count = len(values)
    if most is None or count <= most:
        return np.arange(count)
    runs = (most - 2) // 2
    if runs < 1:
        return np.array([0, count - 1][-most:])
    width = -(-count // runs)
    table = np.append(values, np.full(-count % width, np.nan)).reshape(-1, width)
    starts, missing = width * np.arange(len(table)), np.isnan(table)
    lowest, highest = np.where(missing, np.inf, table).argmin(axis=1), np.where(missing, -np.inf, table).argmax(axis=1)
    return np.unique(np.concatenate([[0, count - 1], starts + lowest, starts + highest]))
