"""The short form of the fault suite, and proof that the suite can fail."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import gcvstream
from tests.faults.audit import Epoch, Life, Write, audit
from tests.faults.rig import FAULTS
from tests.faults.suite import run, schedule


def test_no_fault_loses_or_doubles_an_acknowledged_sample(tmp_path):
    found = run(tmp_path, seed=1, faults=schedule(1, len(FAULTS)), samples=20_000)
    assert found.problems == []
    assert found.compared >= 20_000
    assert found.repeats > 0
    assert found.removed > 0
    assert found.summarised + found.removed >= 20_000


def test_the_suite_fails_without_the_compare_step(tmp_path):
    package = shutil.copytree(Path(gcvstream.__file__).parent, tmp_path / "copy" / "gcvstream")
    script = package / "store" / "lua" / "commit.lua"
    source = script.read_text()
    # The head's position is compared first, and the log's end after that.
    for comparison in ("(token or '') ~= plan.token", "seq ~= plan.seq or (top and top[1] or '0-0') ~= seq .. '-0'"):
        assert source.count(comparison) == 1
        source = source.replace(comparison, "false")
    # Redis would by itself refuse some of the stale entries, for their ids.
    script.write_text(source.replace("redis.call('XADD'", "redis.pcall('XADD'"))

    command = ("env", f"PYTHONPATH={package.parent}", sys.executable, "-m", "gcvstream")
    found = run(tmp_path, seed=1, faults=[], samples=2000, workers=1, command=command)
    assert found.lost > 0
    assert any("acknowledged to more than one write" in problem for problem in found.problems)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda life, writes: None, None),
        (lambda life, writes: life.stored.pop(), "1 samples were lost"),
        (lambda life, writes: life.stored.extend((30 + y, y) for y in writes[1].y), "10 doubled"),
        (lambda life, writes: life.stored.append((20, 7.0)), "nobody sent"),
        (lambda life, writes: writes[1].y.reverse(), "not where"),
        (lambda life, writes: writes[1].ack.update(gcv=writes[1].ack["gcv"] * 1.000001), "the replay's"),
        (lambda life, writes: life.stored.extend(life.removed), "2 doubled"),
        (lambda life, writes: life.overview.update(count=[10, 10]), "wrong count"),
        (lambda life, writes: life.overview["mean"].reverse(), "wrong mean"),
    ],
)
def test_the_audit_notices_each_kind_of_harm(spoil, complaint):
    """Ten samples, a range delete of two of them, and ten more."""
    t, y = np.arange(20.0), np.random.default_rng(0).normal(size=20)
    kept = (t != 3) & (t != 4)
    writes = [
        Write("s", "key", y[end - 10 : end].tolist(), estimate.to_dict() | {"epoch": epoch, "accepted": 10})
        for end, epoch, estimate in [
            (10, "before", gcvstream.Estimator(dt=1).update(y[:10], t[:10])),
            (20, "after", gcvstream.Estimator(dt=1).update(y[kept], t[kept])),
        ]
    ]
    epochs = {"before": Epoch({"dt": 1}), "after": Epoch({"dt": 1}, frozenset(t[~kept]))}
    life = Life("s", epochs, *(list(zip(t[rows], y[rows], strict=True)) for rows in (kept, ~kept)))
    rows = np.split(y[kept], [8])
    summaries = {"count": len, "mean": np.mean, "low": min, "high": max}
    life.overview = {"t": [0, 10]} | {name: [summary(row) for row in rows] for name, summary in summaries.items()}
    spoil(life, writes)
    problems = audit(writes, [life]).problems
    assert any(complaint in problem for problem in problems) if complaint else problems == []
