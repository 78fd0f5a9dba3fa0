"""What the writers were told, set against what is stored and what the library computes from it."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from gcvstream import Estimator
from tests.support.stream import core

# A worker and the replay split the samples into different batches, which may round differently.
TOLERANCE = 1e-9


@dataclass(eq=False)
class Write:
    """Its values are random float64s, so each names its sample."""

    stream: str
    key: str
    y: list[float]
    ack: dict | None = None


@dataclass(frozen=True)
class Epoch:
    definition: dict
    gone: frozenset[float] = frozenset()
    """The times of the samples that range deletes had taken by then."""


@dataclass(eq=False)
class Life:
    """A stream from its creation to its deletion, or to the end of the run. Samples are pairs of `t` and `y`."""

    stream: str
    epochs: dict[str, Epoch] = field(default_factory=dict)
    stored: list[tuple[float, float]] = field(default_factory=list)
    removed: list[tuple[float, float]] = field(default_factory=list)
    """By range deletes. Each range was read just before."""
    deleted_under_writers: bool = False
    """If so, `stored` was read just before, and lacks the samples of the last moment."""
    trimmed: list[tuple[float, float]] = field(default_factory=list)
    """Those that were read while they were retained, and no longer are."""
    overview: dict | None = None
    """Read once the writers had finished."""

    def samples(self, gone=frozenset()):
        """Of shape (n, 2): all that it ever had, but those at these times."""
        rows = np.array(self.trimmed + self.stored + self.removed).reshape(-1, 2)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        return rows[~np.isin(rows[:, 0], list(gone))]


@dataclass
class Findings:
    compared: int = 0
    """Acknowledged samples found in their place."""
    unread: int = 0
    """Acknowledged samples that a delete took before they could be read."""
    repeats: int = 0
    """Writes whose first reply was lost, and whose retry was recognised."""
    estimates: int = 0
    removed: int = 0
    """Samples that range deletes took."""
    summarised: int = 0
    """Samples that the overviews count, each in the right row."""
    lost: int = 0
    doubled: int = 0
    problems: list[str] = field(default_factory=list)


def audit(writes, lives):
    findings, acknowledged, sent = Findings(), defaultdict(list), defaultdict(set)
    epochs = {epoch for life in lives for epoch in life.epochs}
    for write in writes:
        sent[write.stream].update(write.y)
        if write.ack is None:
            findings.problems.append(f"{write.key} was never acknowledged")
        elif write.ack["epoch"] not in epochs:
            findings.problems.append(f"{write.key} was acknowledged in an epoch that nobody made")
        else:
            acknowledged[write.ack["epoch"]].append(write)
    for life in lives:
        values = life.samples()[:, 1].tolist()
        if strangers := len(set(values) - sent[life.stream]):
            findings.problems.append(f"{life.stream} holds {strangers} samples that nobody sent")
        findings.doubled += len(values) - len(set(values))
        findings.removed += len(life.removed)
        for name, epoch in life.epochs.items():
            samples = life.samples(epoch.gone)
            _check_claims(life, acknowledged[name], findings)
            _check_places(life, samples[:, 1].tolist(), acknowledged[name], findings)
            _check_estimates(epoch.definition, samples, acknowledged[name], findings)
        if life.overview is not None:
            _check_overview(life, findings)
    if findings.lost or findings.doubled:
        findings.problems.append(f"{findings.lost} samples were lost and {findings.doubled} doubled")
    return findings


def _check_claims(life, writes, findings):
    claims = Counter(seq for w in writes for seq in range(w.ack["seq"] - w.ack["accepted"], w.ack["seq"]))
    if shared := sum(count > 1 for count in claims.values()):
        findings.problems.append(f"{shared} places in {life.stream} were each acknowledged to more than one write")


def _check_places(life, values, writes, findings):
    place = {y: seq for seq, y in enumerate(values)}
    removed = {y for _, y in life.removed} - place.keys()
    for write in writes:
        seq, accepted, count = write.ack["seq"], write.ack["accepted"], len(write.y)
        if life.deleted_under_writers and seq > len(values):
            findings.unread += count
            continue
        # The reply to a repeat gives where the stream stands, which is at or after the write's own place. A range
        # delete may have come between the two.
        own = write.y if accepted else [y for y in write.y if y not in removed]
        start = seq - count if accepted else place.get(own[0], seq) if own else 0
        if accepted in (0, count) and start + len(own) <= seq and values[start : start + len(own)] == own:
            findings.compared += count
            findings.repeats += not accepted
        else:
            findings.lost += sum(y not in place for y in own)
            findings.problems.append(f"{write.key} is not where its acknowledgement says, at seq {seq}")


def _check_estimates(definition, samples, writes, findings):
    """The replay is of a stream that always had this definition, and never had the deleted samples."""
    estimator, reached = Estimator(definition), 0
    for write in sorted(writes, key=lambda write: write.ack["seq"]):
        if (seq := write.ack["seq"]) > len(samples):
            break
        t, y = samples[reached:seq].T
        expected, reached = estimator.update(y, t).to_dict(), seq
        findings.estimates += 1
        if not agree(core(write.ack), expected):
            findings.problems.append(f"the estimate for {write.key} is {core(write.ack)}, and the replay's {expected}")


def _check_overview(life, findings):
    """Each row must sum up exactly the samples from its time to the next row's."""
    t, y = life.samples({t for t, _ in life.removed}).T
    rows = np.split(y, t.searchsorted(life.overview["t"][1:]))
    for column, summary in {"count": len, "mean": np.mean, "low": np.min, "high": np.max}.items():
        if not agree(life.overview[column], [summary(row) if len(row) else None for row in rows]):
            findings.problems.append(f"the overview of {life.stream} has a wrong {column}")
            return
    findings.summarised += len(y)


def agree(got, expected):
    if isinstance(expected, dict):
        return isinstance(got, dict) and got.keys() == expected.keys() and all(agree(got[k], expected[k]) for k in got)
    if isinstance(expected, list):
        return isinstance(got, list) and len(got) == len(expected) and all(map(agree, got, expected))
    if isinstance(expected, float) and got is not None:
        return math.isclose(got, expected, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
    return got == expected
