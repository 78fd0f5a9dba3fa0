"""A commit as the arguments of `lua/commit.lua`.

Most commits append one entry and do nothing else, and every word costs both ends time. So a plan leaves out
whatever its commit does not ask for.
"""

from typing import Any

from pydantic_core import to_json

from gcvstream.store.codec import FORMAT, READABLE_FORMATS
from gcvstream.store.records import Commit, Head

# How long an idempotency key is remembered.
RECEIPT_SECONDS = 600
_READABLE = {version.decode(): True for version in READABLE_FORMATS}


def arguments_of(commit: Commit, *, replicated: bool) -> list[Any]:
    """The plan, the head's fields and values, and the bytes to store."""
    (epoch, seq, token), head = commit.expected, commit.head
    plan: dict[str, Any] = {"formats": _READABLE, "epoch": epoch, "token": token}
    if replicated:
        plan["replicated"] = True
    if commit.look_up:
        plan["look_up"] = commit.look_up
    if commit.writer:
        plan["writer"] = commit.writer
    if commit.claim_seconds:
        plan["claim_ms"] = round(1000 * commit.claim_seconds)
    if head is None:
        return [to_json(plan)]

    words, ids = _fields(head, new_epoch=head.position.epoch != epoch), list[str]()
    plan |= {"seq": str(seq), "next_epoch": head.position.epoch, "head_words": len(words), "entries": ids}
    for entry in commit.entries:
        ids.append(f"{entry.end}-0")
        words.append(entry.data)
    if commit.checkpoints:
        plan |= {"marks": [str(mark) for mark in commit.checkpoints], "trim_to": str(head.position.seq - commit.retain)}
        words += commit.checkpoints.values()
    if commit.snapshot is not None:
        plan["snapshot"] = True
        words.append(commit.snapshot)
    if commit.summaries or commit.merged:
        plan |= {"summaries": [str(at) for at in commit.summaries], "merged": [str(at) for at in commit.merged]}
        words += commit.summaries.values()
    if commit.expected_skipped is not None:
        plan["skipped"] = str(commit.expected_skipped)
    if commit.receipts:
        plan["receipts"] = commit.receipts
    if commit.expire_seconds:
        plan["expire_ms"] = round(1000 * commit.expire_seconds)
    if commit.receipts or commit.expire_seconds:
        plan["receipt_ms"] = 1000 * RECEIPT_SECONDS
    if commit.in_doubt:
        plan["in_doubt"] = True
    return [to_json(plan), *words]


def _fields(head: Head, *, new_epoch: bool) -> list[Any]:
    """What a commit writes to the head. Within an epoch `first` is left to the script, which does the trimming."""
    epoch, seq, token = head.position
    fields = [
        "format", FORMAT,
        "seq", seq,
        "token", token,
        "clock", head.clock,
        "estimate", head.estimate,
        "saved", head.saved,
        "unsaved", head.unsaved,
        "summarised", head.summarised,
        "skipped", head.skipped,
    ]  # fmt: skip
    if new_epoch:
        fields += [
            "epoch", epoch,
            "birth", head.birth,
            "origin", ":".join(map(str, head.origin)),
            "definition", head.definition,
            "first", head.first,
            "outlived", int(head.outlived),
        ]  # fmt: skip
    return fields
