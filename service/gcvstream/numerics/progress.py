"""Saying what the compiler is doing. A process that finds all of its code on disk says nothing.

The lines are warnings of the logger `gcvstream.compiling`, so they reach standard error by default.
"""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

logger = logging.getLogger("gcvstream.compiling")

SECONDS_BETWEEN_LINES = 2.0


class Progress:
    """numba compiles one kernel at a time, so one of these serves the process."""

    def __init__(self) -> None:
        self._stage = threading.local()
        self._spent = self._last_line = 0.0

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Name what this thread is working towards, such as "splines (2 of 9)"."""
        self._stage.name = name
        try:
            yield
        finally:
            self._stage.name = None

    @contextmanager
    def compiling(self, kernel: str) -> Iterator[None]:
        began = time.monotonic()
        if not self._last_line:
            self._last_line = began
            logger.warning("Compiling gcvstream's filters for this processor. The code is kept, so this happens once.")
        finished, subject = threading.Event(), getattr(self._stage, "name", None) or kernel
        threading.Thread(target=self._tick, args=(subject, began, finished), daemon=True).start()
        try:
            yield
        finally:
            finished.set()
            self._spent += time.monotonic() - began

    def _tick(self, subject: str, began: float, finished: threading.Event) -> None:
        while not finished.wait(max(0.0, self._last_line + SECONDS_BETWEEN_LINES - time.monotonic())):
            self._last_line = time.monotonic()
            logger.warning("Compiling %s, %.0f s so far", subject, self._spent + self._last_line - began)


progress = Progress()
