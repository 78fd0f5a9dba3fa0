"""What a server allows: sizes, counts and names."""

from pydantic import BaseModel, PositiveInt

from gcvstream.contract.model import Size
from gcvstream.errors import DefinitionError, InvalidError, TooLargeError, quote
from gcvstream.estimation.definition import Definition

MIB = 1 << 20
LONGEST_NAME = 200
# Enough for `max_samples` samples of five states, and for fewer samples of more.
_COVARIANCE_ENTRIES_PER_SAMPLE = 32


class Limits(BaseModel):
    """Each is a setting of the server. The library has none of them."""

    max_body_bytes: PositiveInt = 16 * MIB
    max_samples: PositiveInt = 1_000_000
    """In one write, in a forecast, and on a regular grid."""
    max_retain: PositiveInt = 1_000_000
    """A read or a rebuild holds all that a stream retains in memory."""
    max_definition_bytes: PositiveInt = MIB
    max_history_points: PositiveInt = 200_000
    max_work: PositiveInt = 400_000_000_000
    """In one request: the samples times the bytes of the bank that they run through. About ten seconds."""
    max_gammas: PositiveInt = 1024
    max_states: PositiveInt = 64
    max_taps: PositiveInt = 1000
    max_state_bytes: PositiveInt = 64 * MIB
    max_streams: PositiveInt = 100_000
    cache_bytes: PositiveInt = 512 * MIB
    """Of streams' states, in each worker."""
    max_waiting_writes: PositiveInt = 4096
    """In each worker. Together they may hold four times `max_samples`."""

    def check_definition(self, definition: Definition) -> None:
        size = definition.size()
        for needed, setting, what in (
            (size.gammas, "max_gammas", "values of γ"),
            (size.states, "max_states", "states"),
            (size.taps, "max_taps", "taps"),
            (definition.retain, "max_retain", "retained samples"),
            (size.bytes, "max_state_bytes", "bytes of state"),
        ):
            if needed > (limit := getattr(self, setting)):
                raise DefinitionError(
                    f"this definition needs {needed:,} {what}, and the limit ({setting}) is {limit:,}",
                    code="bank_too_large",
                )
        if definition.lag >= (most := self._most_samples(size)):
            raise DefinitionError(
                f"a bank this large allows (by max_work) a lag below {most:,}; lower lag, or shrink the bank",
                code="bank_too_large",
            )

    def check_work(self, definition: Definition, samples: int, remedy: str) -> None:
        if samples > (most := self._most_samples(definition.size())):
            raise TooLargeError(
                f"this runs {samples:,} samples through a bank that takes (by max_work) {most:,} at once; {remedy}",
                code="too_much_work",
            )

    def check_smoothing(self, definition: Definition, samples: int, remedy: str) -> None:
        """A smoother keeps a covariance for each sample."""
        states = definition.size().states
        if samples * states**2 > _COVARIANCE_ENTRIES_PER_SAMPLE * self.max_samples:
            raise TooLargeError(f"{samples:,} samples of {states} states are too many to smooth at once; {remedy}")

    def check_history(self, definition: Definition, points: int, samples: int) -> None:
        if points > self.max_history_points:
            raise TooLargeError(
                f"this history has {points:,} points, and the limit (max_history_points) is "
                f"{self.max_history_points:,}; thin it with max_points"
            )
        self.check_work(definition, samples, "ask for less with from or last")

    def _most_samples(self, size: Size) -> int:
        # With many states, a step multiplies matrices, and so touches each byte many times.
        return self.max_work // (size.bytes * max(1, size.states // 4))

    def check_count(self, count: float, what: str, remedy: str) -> None:
        if count > self.max_samples:
            raise TooLargeError(
                f"{what} {count:,.0f} samples, and the limit (max_samples) is {self.max_samples:,}; {remedy}"
            )


def check_name(name: str) -> str:
    # U+FFFD is what undecodable bytes in a path become, so it could merge distinct names.
    usable = name.isprintable() and "/" not in name and "\ufffd" not in name
    if not (usable and 0 < len(name) <= LONGEST_NAME) or name in (".", ".."):
        raise InvalidError(
            f"a stream's name is 1 to {LONGEST_NAME} printable characters in UTF-8, without '/', and not '.' or '..'; "
            f"{quote(name)} is not",
            code="invalid_name",
        )
    return name
