"""What a server allows: sizes, counts and names."""

import math

from pydantic import BaseModel, PositiveInt

from gcvstream.errors import DefinitionError, InvalidError, TooLargeError, quote
from gcvstream.estimation.definition import Definition
from gcvstream.numerics.arrays import Array
from gcvstream.streams.costs import Costs

MIB = 1 << 20
LONGEST_NAME = 200
# Enough for `max_samples` samples of five states, and for fewer samples of more.
_COVARIANCE_ENTRIES_PER_SAMPLE = 32
# The unit of `max_work`. The default is then 15 seconds, which a write of `max_samples` at the highest order takes.
_SECONDS_OF_A_UNIT = 15 / 4e11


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
    """The computing for one request. The default is about 15 seconds on the benchmarks' slow machine."""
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
        # A worker that does not hold the stream runs the `lag` newest samples again, and then scores.
        if definition.lag >= (most := self._most_samples(Costs.of(definition))):
            raise DefinitionError(
                f"a bank this large allows (by max_work) a lag below {most:,}; lower lag, or shrink the bank"
                if most > 0
                else "one estimate from a bank this large takes more than max_work allows; shrink the bank",
                code="bank_too_large",
            )

    def check_work(self, definition: Definition, samples: int, remedy: str, t: Array | None = None) -> None:
        """For running samples through a bank. See `Costs.of` for `t`."""
        if samples > (most := self._most_samples(Costs.of(definition, t))):
            raise _too_much(f"this runs {samples:,} samples through a bank that takes {max(most, 0):,}", remedy)

    def can_smooth(self, definition: Definition, samples: int, seconds: float) -> bool:
        return samples <= self._most_covariances(definition) and seconds <= self._seconds

    def check_smoothing(self, definition: Definition, samples: int, seconds: float, remedy: str) -> None:
        if samples > self._most_covariances(definition):
            states = definition.size().states
            raise TooLargeError(f"{samples:,} samples of {states} states are too many to smooth at once; {remedy}")
        self.check_seconds(seconds, f"smoothing {samples:,} samples", remedy)

    def check_history(self, costs: Costs, points: int, samples: int, remedy: str) -> None:
        if points > self.max_history_points:
            raise TooLargeError(
                f"this history has {points:,} points, and the limit (max_history_points) is "
                f"{self.max_history_points:,}; thin it with max_points"
            )
        if (fitting := int((self._seconds - costs.history(0, samples)) / (costs.point + costs.scoring))) > 0:
            remedy = f"thin it with max_points={fitting}"
        what = f"a history of {points:,} points over {samples:,} samples"
        self.check_seconds(costs.history(points, samples), what, remedy)

    def check_seconds(self, seconds: float, what: str, remedy: str) -> None:
        if seconds > self._seconds:
            raise _too_much(
                f"{what} is {math.ceil(10 * seconds / self._seconds) / 10:,} times the work allowed", remedy
            )

    @property
    def _seconds(self) -> float:
        return self.max_work * _SECONDS_OF_A_UNIT

    def _most_samples(self, costs: Costs) -> int:
        return int((self._seconds - costs.scoring) / costs.advance)

    def _most_covariances(self, definition: Definition) -> float:
        """A smoother keeps one for each sample."""
        return _COVARIANCE_ENTRIES_PER_SAMPLE * self.max_samples / max(1, definition.size().states) ** 2

    def check_count(self, count: float, what: str, remedy: str) -> None:
        if count > self.max_samples:
            raise TooLargeError(
                f"{what} {count:,.0f} samples, and the limit (max_samples) is {self.max_samples:,}; {remedy}"
            )


def _too_much(what: str, remedy: str) -> TooLargeError:
    return TooLargeError(f"{what} in one request (by max_work); {remedy}", code="too_much_work")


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
