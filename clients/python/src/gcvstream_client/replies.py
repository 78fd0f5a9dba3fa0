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
    y: Column
    w: Column | None = None
    u: Column | None = None
    A: list[list[list[float]] | None] | None = None
    C: list[list[float] | None] | None = None
    Q: list[list[list[float]] | None] | None = None


@dataclass(frozen=True)
class _OfStream(Reply):
    """`seq` counts accepted samples. `epoch` changes when the stream is created, changed or has samples deleted."""

    stream: str
    epoch: str
    seq: int


@dataclass(frozen=True)
class StreamInfo(_OfStream):
    """A stream's definition, with every default spelled out."""

    definition: Definition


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


@dataclass(frozen=True)
class Receipt(Estimate):
    """The estimate after `send`, and how many of its samples were taken and dropped."""

    accepted: int
    skipped: int


@dataclass(frozen=True)
class Deletion(Estimate):
    """The estimate after `delete_samples`, and how many went."""

    deleted: int


@dataclass(frozen=True)
class Update(Estimate):
    """The samples since the last update, and the estimate after them. With `gap`, some are missing."""

    samples: Samples = field(metadata=_read_by(Samples.from_json))
    gap: bool = False
    type: Literal["estimate"] = "estimate"


@dataclass(frozen=True)
class Rebuilt(Reply):
    """The stream has a new epoch, so curves read before are out of date."""

    epoch: str
    type: Literal["rebuilt"] = "rebuilt"


@dataclass(frozen=True)
class Deleted(Reply):
    """The stream is gone. The watch goes on, in case it is created again."""

    type: Literal["deleted"] = "deleted"


Event: TypeAlias = Update | Rebuilt | Deleted


@dataclass(frozen=True)
class Series(_OfStream):
    """The signal at each time `t`, at this `gamma`. `state` and `state_sd` hold a list for each."""

    time: TimeKind | None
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
    expected_sd: Column | None = None
    """In a forecast: of a new reading, where `value` and `sd` are of the signal."""
    warnings: list[Notice] | None = field(default=None, metadata=_read_by(_notices))
    retained_from: float | None = None
    """The time of the oldest readable sample, if the stream has had older ones."""


@dataclass(frozen=True)
class Crossing(_OfStream):
    """When the forecast first reaches `level`, and when the edges of its 95% band do. None is not `within` the span."""

    time: TimeKind | None
    level: float
    within: float
    t: float | None
    earliest: float | None
    latest: float | None
    warnings: list[Notice] = field(metadata=_read_by(_notices))


@dataclass(frozen=True)
class History(_OfStream):
    """At each sample, the best γ and the filtered value given only the samples up to it."""

    time: TimeKind | None
    t: list[float]
    y: Column
    gamma: Column
    value: Column
    bandwidth: Column | None = None
    """With `auto`, whose γ changes its meaning with the leading order."""
    surprise: Column | None = None
    warnings: list[Notice] | None = field(default=None, metadata=_read_by(_notices))
    retained_from: float | None = None


@dataclass(frozen=True)
class Overview(_OfStream):
    """A row for the values in each `step` of time, from the time `t` of its first. Without a step they are samples."""

    time: TimeKind | None
    step: float | None
    retained_from: float | None
    t: list[float]
    count: list[int]
    mean: list[float]
    low: list[float]
    high: list[float]
    warnings: list[Notice] = field(metadata=_read_by(_notices))


@dataclass(frozen=True)
class Scores(_OfStream):
    """An entry for each filter in the bank. `score` is what the criterion minimises."""

    time: TimeKind | None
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
