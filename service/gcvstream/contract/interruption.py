"""Letting a long computation stop part-way. Every state is a value, so nothing is left half changed."""

from collections.abc import Callable
from contextvars import ContextVar


class Unwanted(Exception):
    """Nobody waits for the answer any more."""


is_wanted: ContextVar[Callable[[], bool]] = ContextVar("is_wanted", default=lambda: True)
"""Set by a caller that may lose interest, as the service does when a client goes."""


def stop_if_unwanted() -> None:
    """For the loops that can run for seconds, between their calls of a kernel."""
    if not is_wanted.get()():
        raise Unwanted
