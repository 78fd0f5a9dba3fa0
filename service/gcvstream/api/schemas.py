"""The shapes of bodies and replies, for the OpenAPI document. Routes write their JSON directly."""

from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from gcvstream.contract.answers import Notice
from gcvstream.estimation.definition import Definition, TimeKind
from gcvstream.estimation.estimate import Estimate

Number = float | None
Matrix = list[list[float]]


@dataclass(frozen=True, kw_only=True)
class StreamEstimate(Estimate):
    """Where a stream stands, at the γ that is best now. What is not yet known is null."""

    stream: str
    epoch: str
    updated: float
    skipped_total: int = 0


@dataclass(frozen=True, kw_only=True)
class WriteReply(StreamEstimate):
    """The estimate after a write. For a file, `notes` say how it was read."""

    accepted: int
    skipped: int
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class DeletionReply(StreamEstimate):
    """The estimate once `deleted` samples are gone."""

    deleted: int


class DeletedStreams(BaseModel):
    deleted: int


class RecentSamples(BaseModel):
    t: list[float]
    y: list[Number]


@dataclass(frozen=True, kw_only=True)
class ListedEstimate(StreamEstimate):
    """`recent` is there if it was asked for, and null if those samples are damaged."""

    recent: RecentSamples | None = None


class StreamList(BaseModel):
    streams: list[ListedEstimate]
    cursor: str | None
    count: int | None = None
    total: int | None = None


class StreamInfo(BaseModel):
    stream: str
    epoch: str
    seq: int
    definition: Definition


class Sample(BaseModel, extra="forbid"):
    t: float | str | None = None
    y: Number
    w: Number = None
    u: Number = None
    C: list[float] | None = None
    A: Matrix | None = None
    Q: Matrix | None = None


class SampleColumns(BaseModel, extra="forbid"):
    t: list[float | str | None] | None = None
    y: list[Number]
    w: list[Number] | None = None
    u: list[Number] | None = None
    C: list[list[Number] | None] | None = None
    A: list[list[list[Number]] | None] | None = None
    Q: list[list[list[Number]] | None] | None = None
    # Only in the reply to a read that reaches past what is retained. A write passes over both.
    retained_from: Number = None
    warnings: list[Notice] = []


class _Columns(BaseModel):
    stream: str
    epoch: str
    seq: int
    time: TimeKind | None


class _Series(_Columns):
    gamma: Number
    params: dict[str, float]
    t: list[float]
    y: list[Number]
    value: list[Number]
    sd: list[Number]
    state: list[list[Number]] | None = None
    state_sd: list[list[Number]] | None = None
    outlier: list[bool] | None = None
    jump: list[bool] | None = None
    trend: list[Number] | None = None


class SeriesColumns(_Series):
    count: int
    retained_from: Number
    warnings: list[Notice]


class ForecastColumns(_Series):
    expected: list[Number]
    expected_sd: list[Number]
    warnings: list[Notice]


class CrossingReply(_Columns):
    level: float
    within: float
    t: Number
    earliest: Number
    latest: Number
    warnings: list[Notice]


class HistoryColumns(_Columns):
    retained_from: Number
    warnings: list[Notice]
    t: list[float]
    y: list[Number]
    gamma: list[Number]
    value: list[Number]
    surprise: list[Number]
    bandwidth: list[Number] | None = None


class OverviewColumns(_Columns):
    step: Number
    retained_from: Number
    warnings: list[Notice]
    t: list[float]
    count: list[int]
    mean: list[float]
    low: list[float]
    high: list[float]


class ScoreColumns(_Columns):
    params: list[dict[str, float]]
    gamma: list[float]
    score: list[Number]
    gcv: list[Number]
    dof: list[Number]
    rss: list[Number]


class SteadyColumns(BaseModel):
    params: list[dict[str, float]] | None = None
    gamma: list[float]
    smoothing_ratio: list[float]
    P: list[Matrix]
    Sigma: list[Matrix]
    K: list[list[float]]
    G: list[list[float]]


def reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


def request_body(schema: dict[str, Any], examples: dict[str, Any], **other_content: Any) -> dict[str, Any]:
    named = {title: {"value": example} for title, example in examples.items()}
    return {"content": {"application/json": {"schema": schema, "examples": named}, **other_content}}
