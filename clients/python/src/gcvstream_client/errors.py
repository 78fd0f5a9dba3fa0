"""The one exception that the client raises."""


class GcvError(Exception):
    """The one exception that the client raises.

    Args:
        detail: Names the cause, for people. It is kept as an attribute.
        code: Stable, for programs. It is kept as an attribute.
    """

    status: int | None = None
    """The HTTP status, if there was a reply."""
    count: int | None = None
    """With `would_discard`: how many samples would leave the score."""
    stored: int = 0
    """From `send` and `import_file`: how many samples the server took before this error."""
    key: str | None = None
    """From `send`: its idempotency key. The same call with this `key` stores only what is still missing."""
    in_doubt: bool = False
    """Whether the request that failed may have been carried out all the same."""

    def __init__(self, detail: str, code: str = "error") -> None:
        super().__init__(detail)
        self.detail, self.code = detail, code

    def __str__(self) -> str:
        return self.detail


class TransientError(GcvError):
    """A failure that may pass, and so is retried."""

    retry_after: float = 0.0
