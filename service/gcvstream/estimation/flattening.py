"""Columns with several axes as flat ones, named alike in a CSV file and in a DataFrame."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_STATE_SUFFIX = {"state": "", "state_sd": "_sd"}


def flat_columns(columns: Mapping[str, NDArray[Any]], *, derivatives: bool) -> dict[str, NDArray[Any]]:
    """One column for each entry, counted from 1.

    `state` and `state_sd` become `x1, x2, ...` and `x1_sd, ...`. With `derivatives` they become `d1, d2, ...`
    and `d1_sd, ...`, without the first entry, which is the value. Others become `C_1` or `A_1_2`.
    """
    flat: dict[str, NDArray[Any]] = {}
    for name, given in columns.items():
        column = np.asarray(given)
        if name in _STATE_SUFFIX and column.ndim == 2:
            letter, entries = ("d", column.T[1:]) if derivatives else ("x", column.T)
            flat |= {f"{letter}{k}{_STATE_SUFFIX[name]}": entry for k, entry in enumerate(entries, 1)}
        else:
            for index in np.ndindex(column.shape[1:]):
                flat[name + "".join(f"_{k + 1}" for k in index)] = column[:, *index]
    return flat
