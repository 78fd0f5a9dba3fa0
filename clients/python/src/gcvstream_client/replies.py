"""What the server answers, under the names it uses. What is not yet known is None; dates are Unix seconds."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self, TypeAlias

from gcvstream_client.definition import Definition
from gcvstream_client.errors import GcvError

Column: TypeAlias = list[float | None]
TimeKind: TypeAlias = Literal["date", "number"]


@dataclass(frozen=True)
class Reply:
    @classmethod
    def from_json(cls, document: Any) -> Self:
        """Fields that a newer server adds are passed over."""
        try:
            values = {}
            for member in fields(cls):
                if member.name in document:
                    value, read = document[member.name], member.metadata.get("read")
                    values[member.name] = read(value) if read and value is not None else value
            return cls(**values)
        except TypeError:
            raise GcvError(f"the reply is not a gcvstream {cls.__name__}", "unexpected_reply") from None


def _read_by(read: Callable[[Any], Any]) -> dict[str, Any]:
    return {"read": read}


@dataclass(frozen=True)
class Point(Reply):
    """The signal at one sample. A spline's `state` is the value, then its derivatives."""

    t: float
    value: float | None
    sd: float | None
    state: Column | None = None
    state_sd: Column | None = None
    step_sd: Column | None = None
    """For `fir`: the standard deviation of the step response, tap by tap."""
    trend: float | None = None
    """The value without its cycles, for a stream that has some or looks for them."""


@dataclass(frozen=True)
class Notice(Reply):
    """A reason to doubt an estimate. `detail` says what to try, and `fix` holds definition fields that do it."""

    code: str
    detail: str
    fix: Definition | None = None


def _notices(documents: list[Any]) -> list[Notice]:
    return list(map(Notice.from_json, documents))


@dataclass(frozen=True)
class Samples(Reply):
    """Samples as columns, named as `send` takes them."""

    t: list[float]
    """Their times."""
    y: Column
    """The readings."""
    w: Column | None = None
    """Their weights, if any has one."""
    u: Column | None = None
    """A `FIR` model's inputs."""
    A: list[list[list[float]] | None] | None = None
    """Their own transition matrices, if any has one."""
    C: list[list[float] | None] | None = None
    """Their own output rows, if any has one."""
    Q: list[list[list[float]] | None] | None = None
    """Their own covariances of process noise, if any has one."""


@dataclass(frozen=True)
class _OfStream(Reply):
    """What every reply about a stream begins with."""

    stream: str
    """The stream's name."""
    epoch: str
    """An id that is new whenever the stream is created, is changed or has samples deleted."""
    seq: int
    """How many samples it has accepted."""


@dataclass(frozen=True)
class StreamInfo(_OfStream):
    """What a stream is."""

    definition: Definition
    """Its `Definition`, with every default spelled out."""


@dataclass(frozen=True)
class Estimate(_OfStream):
    """Where a stream stands. `filtered` is the newest sample and `smoothed` the one `lag` earlier."""

    updated: float
    """When the stream last changed, in Unix seconds by the server's clock."""
    n: int
    time: TimeKind | None
    gamma: float | None
    params: dict[str, float]
    bandwidth: float | None
    gcv: float | None
    dof: float | None
    noise_sd: float | None
    filtered: Point | None = field(metadata=_read_by(Point.from_json))
    smoothed: Point | None = field(metadata=_read_by(Point.from_json))
    warnings: list[Notice] = field(metadata=_read_by(_notices))
    surprise: float | None = field(default=None, kw_only=True)
    """How far the newest reading lay from its prediction, signed, in standard deviations of that prediction."""
    skipped_total: int = field(default=0, kw_only=True)
    """How many samples were sent in this epoch and could not be used."""
    recent: Samples | None = field(default=None, kw_only=True, metadata=_read_by(Samples.from_json))
    """The newest samples, in a list of streams that asked for them."""


@dataclass(frozen=True)
class Receipt(Estimate):
    """The estimate after `send`."""

    accepted: int
    """How many of the samples were stored."""
    skipped: int
    """How many were dropped as late."""


@dataclass(frozen=True)
class Deletion(Estimate):
    """The estimate after `delete_samples`."""

    deleted: int
    """How many samples went."""


@dataclass(frozen=True)
class Update(Estimate):
    """An event of a watch: new samples, and the estimate after them."""

    samples: Samples = field(metadata=_read_by(Samples.from_json))
    """The `Samples` since the last update."""
    gap: bool = False
    """True if some of them could not be supplied, so that curves should be read again."""
    type: Literal["estimate"] = "estimate"


@dataclass(frozen=True)
class Rebuilt(Reply):
    """An event of a watch: the stream has a new epoch, so curves read before are out of date."""

    epoch: str
    """The new epoch."""
    type: Literal["rebuilt"] = "rebuilt"


@dataclass(frozen=True)
class Deleted(Reply):
    """An event of a watch: the stream is gone. The watch goes on, in case it is created again."""

    type: Literal["deleted"] = "deleted"


Event: TypeAlias = Update | Rebuilt | Deleted


@dataclass(frozen=True)
class Series(_OfStream):
    """The signal at each time `t`, at this `gamma`. `state` and `state_sd` hold a list for each."""

    time: TimeKind | None
    """Whether times are dates ("date") or plain numbers ("number")."""
    gamma: float | None
    params: dict[str, float]
    t: list[float]
    y: Column
    value: Column
    sd: Column
    state: list[Column] | None = None
    state_sd: list[Column] | None = None
    outlier: list[bool] | None = None
    jump: list[bool] | None = None
    """With `auto`: true of the first row after each step in the value."""
    trend: Column | None = None
    expected: Column | None = None
    """In a forecast: a new reading, where `value` is the signal."""
    expected_sd: Column | None = None
    """In a forecast: the standard deviation of a new reading."""
    warnings: list[Notice] | None = field(default=None, metadata=_read_by(_notices))
    retained_from: float | None = None
    """The time of the oldest readable sample, if the stream has had older ones."""
    count: int | None = None
    """How many samples the range holds, before any thinning. None in a forecast."""


@dataclass(frozen=True)
class Crossing(_OfStream):
    """When the forecast first reaches `level`, and when the edges of its 95% band do. None is not `within` the span."""

    time: TimeKind | None
    """Whether times are dates ("date") or plain numbers ("number")."""
    level: float
    within: float
    t: float | None
    earliest: float | None
    latest: float | None
    warnings: list[Notice] = field(metadata=_read_by(_notices))


@dataclass(frozen=True)
class History(_OfStream):
    """What the stream said at each sample, given only the samples up to it."""

    time: TimeKind | None
    """Whether times are dates ("date") or plain numbers ("number")."""
    t: list[float]
    """The time of each sample."""
    y: Column
    """Its reading."""
    gamma: Column
    """The γ that was best then."""
    value: Column
    """The filtered value."""
    bandwidth: Column | None = None
    """With `auto`, whose γ changes its meaning with the leading order: the bandwidth that led then."""
    surprise: Column | None = None
    """How far the reading lay from its prediction, in standard deviations."""
    warnings: list[Notice] | None = field(default=None, metadata=_read_by(_notices))
    """A `Notice` for each reason to doubt it."""
    retained_from: float | None = None
    """The time of the oldest readable sample, if the stream has had older ones."""


@dataclass(frozen=True)
class Overview(_OfStream):
    """A row for the values in each `step` of time."""

    time: TimeKind | None
    """Whether times are dates ("date") or plain numbers ("number")."""
    step: float | None
    """The length of time that a row covers. None where the rows are single samples."""
    retained_from: float | None
    """The time of the oldest readable sample, if the stream has had older ones."""
    t: list[float]
    """The time of each row's first value."""
    count: list[int]
    """How many values it has."""
    mean: list[float]
    """Their mean."""
    low: list[float]
    """The lowest."""
    high: list[float]
    """The highest."""
    warnings: list[Notice] = field(metadata=_read_by(_notices))
    """A `Notice` for each reason to doubt it."""


@dataclass(frozen=True)
class Scores(_OfStream):
    """An entry for each filter in the bank. `score` is what the criterion minimises."""

    time: TimeKind | None
    """Whether times are dates ("date") or plain numbers ("number")."""
    params: list[dict[str, float]]
    gamma: list[float]
    score: Column
    gcv: Column
    dof: Column
    rss: Column


@dataclass(frozen=True)
class SteadyState(Reply):
    """For each filter, the limits of P and Σ, the gains K and G, and the smoothing ratio."""

    gamma: list[float]
    smoothing_ratio: list[float]
    P: list[list[list[float]]]
    Sigma: list[list[list[float]]]
    K: list[list[float]]
    G: list[list[float]]
    params: list[dict[str, float]] | None = None
