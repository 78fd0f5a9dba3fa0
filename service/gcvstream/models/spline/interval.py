"""The usual interval between samples, which sets a spline's unit of time and its default grid."""

from gcvstream.numerics.arrays import Array

# The interval is taken from the first 2, 4, 8, ... samples, and is fixed once this many have come.
OPENING = 256


def usual_interval(t: Array) -> float:
    """The median positive interval among the first 2^k of these times, with k as large as it can be."""
    count = min(OPENING, 1 << len(t).bit_length() >> 1)
    # `np.diff` and `np.median` would take as long as all the rest of a young stream's write.
    steps = t[1:count] - t[: max(count - 1, 0)]
    steps.sort()
    first, last = steps.searchsorted(0.0, "right"), len(steps) - 1
    return (steps.item((first + last) // 2) + steps.item((first + last + 1) // 2)) / 2 if first <= last else 1.0


def interval_may_change(count_before: int, count_after: int) -> bool:
    """Whether a power of two, up to `OPENING`, lies between two counts of samples."""
    return min(count_before, OPENING).bit_length() != min(count_after, OPENING).bit_length()
