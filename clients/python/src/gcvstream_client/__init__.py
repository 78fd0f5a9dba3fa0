"""A client for gcvstream: send noisy numbers, and read the signal, its derivatives and error bars."""

from gcvstream_client.asynchronous import AsyncClient, AsyncStream
from gcvstream_client.blocking import Client, Stream
from gcvstream_client.definition import FIR, Candidate, Definition, Range, Spline, StateSpace
from gcvstream_client.errors import GcvError
from gcvstream_client.importing import Imported, ImportedStream, ImportProgress
from gcvstream_client.replies import (
    Crossing,
    Deleted,
    Deletion,
    Estimate,
    Event,
    History,
    Notice,
    Overview,
    Point,
    Rebuilt,
    Receipt,
    Samples,
    Scores,
    Series,
    SteadyState,
    StreamInfo,
    Update,
)

__all__ = [
    "FIR",
    "AsyncClient",
    "AsyncStream",
    "Candidate",
    "Client",
    "Crossing",
    "Definition",
    "Deleted",
    "Deletion",
    "Estimate",
    "Event",
    "GcvError",
    "History",
    "ImportProgress",
    "Imported",
    "ImportedStream",
    "Notice",
    "Overview",
    "Point",
    "Range",
    "Rebuilt",
    "Receipt",
    "Samples",
    "Scores",
    "Series",
    "Spline",
    "StateSpace",
    "SteadyState",
    "Stream",
    "StreamInfo",
    "Update",
]
