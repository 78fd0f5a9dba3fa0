"""The fault suite. Its long form is `python -m tests.faults.suite`.

The seed fixes the order of the faults and seeds each writer. How they interleave is up to the machine.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from gcvstream.store.keys import DIRECTORY
from tests.faults.audit import agree, audit
from tests.faults.ledger import LASTING, RETAIN, STREAMS, TRIMMED
from tests.faults.rig import FAULTS, Rig
from tests.faults.writers import Crowd
from tests.support.forked import start_parent
from tests.support.processes import Server, wait_until
from tests.support.stream import core

# Between two faults at least this many samples are acknowledged, which shows that the service has recovered.
_RECOVERY_SAMPLES = 40


def schedule(seed, count):
    """Every kind of fault equally often, in shuffled rounds."""
    shuffler = random.Random(seed)
    return [fault for _ in range(0, count, len(FAULTS)) for fault in shuffler.sample(FAULTS, len(FAULTS))][:count]


def run(folder, seed, faults, samples, report=lambda line: None, **rig_options):
    """Do these faults while the streams that are never deleted take at least `samples`. Returns the findings."""
    with Rig(folder, random.Random(seed), **rig_options) as rig:
        with Crowd(rig.ports, STREAMS, seed) as crowd:
            for number, fault in enumerate(faults, 1):
                began = time.monotonic()
                _write_on(rig, crowd, samples * number // len(faults) * len(STREAMS) // len(LASTING))
                fault(rig)
                seconds = time.monotonic() - began
                report(f"{number:4} {fault.__name__:24} {seconds:5.1f} s {crowd.acknowledged():9,} samples")
                if crowd.problems or rig.problems:
                    break
            _write_on(rig, crowd, sys.maxsize)
            while crowd.acknowledged(LASTING) < samples and not (crowd.problems or rig.problems):
                _write_on(rig, crowd, sys.maxsize)
        for stream in STREAMS:
            rig.ledger.read(stream)
            rig.ledger.read_overview(stream)
        _check_last_estimates(rig, crowd.writes)
        _check_deleting(rig)
    findings = audit(crowd.writes, rig.ledger.lives)
    findings.problems += crowd.problems + rig.problems
    return findings


def _write_on(rig, crowd, quota):
    """Let the writers send batches towards this many samples in all, and see that they get through."""
    rig.ledger.keep_up(crowd.acknowledged([TRIMMED]))
    crowd.quota = min(quota, crowd.acknowledged() + RETAIN[TRIMMED] // 2)
    enough = crowd.acknowledged() + _RECOVERY_SAMPLES
    wait_until(lambda: crowd.acknowledged() >= enough or crowd.problems, "writes to go on")


def _check_last_estimates(rig, writes):
    """Every stream is listed, with the estimate that its last write was given."""
    listed = {estimate["stream"]: estimate for estimate in rig.ask("GET", "").json()["streams"]}
    for stream in STREAMS:
        now = listed.get(stream)
        acks = [w.ack for w in writes if now and w.ack and (w.ack["epoch"], w.ack["seq"]) == (now["epoch"], now["seq"])]
        if now is None or not all(agree(core(ack), core(now)) for ack in acks):
            rig.problems.append(f"{stream} is listed as {now}")


def _check_deleting(rig):
    for stream in STREAMS:
        rig.ask("DELETE", f"/{stream}")
    # The directory, which all streams share, may name a creation that was cut short for ten minutes more.
    if left := set(rig.redis.client.keys()) - {DIRECTORY.encode()}:
        rig.problems.append(f"deleting every stream left {left}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--samples", type=int, default=200_000, help="at most 2,500,000, which the streams retain")
    options, began = parser.parse_args(), time.monotonic()
    start_parent()
    Server.may_fork = True
    faults = schedule(options.seed, options.faults)
    with tempfile.TemporaryDirectory(prefix="faults-") as folder:
        found = run(Path(folder), options.seed, faults, options.samples, lambda line: print(line, flush=True))
    print(*found.problems[:20], sep="\n")
    print(", ".join(f"{count} {name}" for name, count in Counter(fault.__name__ for fault in faults).items()))
    print(
        f"Seed {options.seed}, {len(faults)} faults, {time.monotonic() - began:.0f} s: {found.compared:,} samples and "
        f"{found.estimates:,} estimates compared, {found.repeats} repeats recognised, {found.unread:,} samples deleted "
        f"before they could be read, {found.removed:,} deleted by range, {found.summarised:,} found in overviews. "
        f"{found.lost} lost, {found.doubled} doubled, {len(found.problems)} problems."
    )
    return 1 if found.problems else 0


if __name__ == "__main__":
    sys.exit(main())
