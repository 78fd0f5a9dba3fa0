"""Running out of memory as an error with a message.

Python and NumPy raise `MemoryError`. LLVM, OpenBLAS and Rust end the process or hang instead, so the room that they
will want is asked for ahead of them, in a way that can fail cleanly.
"""

import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from gcvstream.errors import TooLargeError

# Megabytes of address space, as measured on Linux and rounded up: for the libraries; for numba's runtime and the
# kernels, which load at the first fit; for plotly and a page; and for a block of CSV.
TO_START, TO_FIT, TO_PLOT, TO_WRITE = 340, 120, 80, 32
# Small objects can take the very last byte, so this much is kept back for the message.
_TO_EXPLAIN = 4


def is_limited() -> bool:
    return _limit() is not None


def need_room(megabytes: int) -> None:
    """Raises `MemoryError` unless a limited process could take this much more."""
    with _holding(megabytes):
        pass


def _holding(megabytes: int) -> AbstractContextManager[object]:
    try:
        return mmap.mmap(-1, megabytes << 20, flags=mmap.MAP_PRIVATE) if is_limited() else nullcontext()
    except OSError:
        raise MemoryError from None


@contextmanager
def exhaustion_explained() -> Iterator[None]:
    """Enter before NumPy is imported. Raises `TooLargeError` in place of `MemoryError`."""
    advice = f"the program alone takes about {TO_START + TO_FIT + TO_WRITE} MB"
    if (limit := _limit()) is not None:
        # Each of its threads reserves 80 MB.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        need_room(TO_START + TO_FIT)
        advice = "smooth fewer columns or rows at a time (--value, --where), or allow more memory"
        with _holding(_TO_EXPLAIN):
            yield
    except (MemoryError, ImportError) as error:
        if isinstance(error, ImportError) and (limit is None or "failed to map" not in str(error)):
            raise
        within = "" if limit is None else f" within this process's limit of {limit >> 20:,} MB"
        raise TooLargeError(f"out of memory{within}; {advice}", code="out_of_memory") from None


def _limit() -> int | None:
    """In bytes, as `ulimit -v` or `ulimit -d` sets it."""
    if sys.platform == "win32":
        return None
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=None)
