"""Saying that a read reaches back past the samples that a stream retains."""

from typing import Any

from gcvstream.contract.answers import Notice
from gcvstream.streams.reading import Retention

RETAINED_FROM = "Gcvstream-Retained-From"


def retention_fields(retention: Retention) -> dict[str, Any]:
    detail = (
        f"Samples before t = {retention.oldest!r} are no longer retained, so this reply has none of them. "
        "/overview sums up the stream's whole life. To keep more samples from here on, PATCH a larger retain."
    )
    warnings = [Notice("not_retained", detail)] if retention.exceeded else []
    return {"retained_from": retention.oldest, "warnings": warnings}


def retention_headers(retention: Retention) -> dict[str, str]:
    """For CSV and rows, which have no place for a field."""
    return {RETAINED_FROM: repr(retention.oldest)} if retention.exceeded else {}
