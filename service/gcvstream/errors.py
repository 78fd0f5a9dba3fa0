"""The one exception tree. Every error has a stable `code` and a `detail` that names the cause."""


class GcvError(Exception):
    """Base of everything that gcvstream raises on purpose.

    Args:
        detail: Names the cause, for people. It is kept as an attribute.
        code: Stable, for programs. It is kept as an attribute, and each subclass has its own default.
    """

    code = "error"

    def __init__(self, detail: str, *, code: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        if code is not None:
            self.code = code


class InvalidError(GcvError, ValueError):
    """An argument or a query parameter cannot be used."""

    code = "invalid_request"


class DefinitionError(InvalidError):
    """A stream definition is wrong, or asks for something that cannot work."""

    code = "invalid_definition"


class SampleError(InvalidError):
    """A write holds a sample that cannot be used. None of the write was taken."""

    code = "invalid_sample"


class LateSampleError(SampleError):
    """A sample is too old to be put in its place."""

    code = "late_sample"


class FilterOverflowError(SampleError):
    """A write would take the filters beyond the range of floating point."""

    code = "overflow"


class FormatError(GcvError, ValueError):
    """A body, a file or a saved estimator cannot be read."""

    code = "unreadable"


class TooLargeError(GcvError):
    """A body, a write or a reply is past a limit."""

    code = "too_large"


class UnauthorizedError(GcvError):
    """The server wants a token, and got none that it knows."""

    code = "unauthorized"


class ForbiddenError(GcvError):
    """The token, or the page that sent the request, may not do this."""

    code = "forbidden"


class NotFoundError(GcvError):
    """No stream has this name."""

    code = "stream_not_found"


class ConflictError(GcvError):
    """The stream does not stand where the request assumes."""

    code = "conflict"


class DiscardError(ConflictError):
    """A rebuild would take `count` samples out of the score, and the request did not allow that."""

    code = "would_discard"

    def __init__(self, detail: str, count: int) -> None:
        super().__init__(detail)
        self.count = count


class DamagedError(ConflictError):
    """What Redis holds for a stream is not what was written."""

    code = "stream_damaged"


class UnavailableError(GcvError):
    """Redis is away or the server is full. The same request may succeed later."""

    code = "unavailable"


class StartupError(GcvError):
    """The server cannot start as configured."""

    code = "cannot_start"


def quote(value: object, limit: int = 60) -> str:
    """Show a user's value in a message: short, and safe to encode whatever it holds."""
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 1] + "…"
