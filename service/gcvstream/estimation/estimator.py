"""The online estimator."""

from collections.abc import Mapping
from typing import Any, Self

from gcvstream.errors import SampleError
from gcvstream.estimation import saving
from gcvstream.estimation.containers import plain, recognised, times_of_batch
from gcvstream.estimation.crossing import Crossing, Direction, crossing
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.estimate import Estimate, Scores
from gcvstream.estimation.forecasting import forecast
from gcvstream.estimation.series import Series
from gcvstream.estimation.state import State
from gcvstream.estimation.tables import is_table
from gcvstream.estimation.write import SCALARS, Write, make_write


class Estimator:
    """Takes samples as they come, at a cost that does not grow with their number.

    >>> estimator = Estimator(order=3, lag=32)
    >>> estimator.update(20.1, t=1.5).filtered.value
    20.1

    Args:
        definition: A `Definition`, or a dict of its fields.
        **fields: Fields of a `Definition`, which override those of `definition`; or `order`, as for `smooth`.
    """

    def __init__(self, definition: Definition | Mapping[str, Any] | None = None, /, **fields: Any) -> None:
        self._state = State.start(Definition.parse(definition, **fields))
        self._skipped = 0

    @property
    def definition(self) -> Definition:
        """The `Definition`, with every default filled in."""
        return self._state.definition

    @property
    def skipped(self) -> int:
        """How many late samples have been dropped."""
        return self._skipped

    def update(
        self,
        y: Any,
        t: Any = None,
        *,
        w: Any = None,
        u: Any = None,
        A: Any = None,
        C: Any = None,
        Q: Any = None,
    ) -> Estimate:
        """Take one sample, or arrays of them, and give the estimate. If this raises, the estimator is as it was.

        Args:
            y: A reading, or a series of them. None or NaN is a missing value.
            t: Its time, or their times, as numbers or dates. By default a pandas index or an xarray coordinate gives
                them, unless it only numbers or labels the rows. Failing that, samples are `dt` apart.
            w: The weight of each. A sample's noise variance is divided by its weight.
            u: For a `FIR` model: the input at each sample.
            A: For a `StateSpace` model: the transition matrix that leads into each sample, in place of the model's.
            C: For a `StateSpace` model: each sample's own output row.
            Q: For a `StateSpace` model: the covariance of the process noise that leads into each sample.
        """
        bare = w is None and u is None and A is None and C is None and Q is None
        if bare and type(y) in SCALARS and (t is None or type(t) in SCALARS):
            write = make_write(y, t)
        else:
            write = self._write(recognised(y), t, {"w": w, "u": u, "A": A, "C": C, "Q": Q})
        admitted = self._state.admit(write)
        state = self._state.advance(admitted.samples, admitted.clock)
        estimate = state.estimate()
        self._state = state
        self._skipped += admitted.skipped
        return estimate

    def _write(self, y: Any, t: Any, extras: Mapping[str, Any]) -> Write:
        if is_table(y):
            raise SampleError("y must be a number or one series, not a table; pass one of its columns")
        if t is None:
            t = times_of_batch(y, self.definition.dt)
        return make_write(plain(y), plain(t), {name: plain(each) for name, each in extras.items() if each is not None})

    def estimate(self) -> Estimate:
        """The estimate given the samples so far."""
        return self._state.estimate()

    def scores(self) -> Scores:
        """The score of every filter in the bank."""
        return Scores.of(self._state.current.scores())

    def forecast(self, steps: int = 16, step: Any = None) -> Series:
        """Forecast the signal, and a new reading, after the newest sample.

        Args:
            steps: How many times to forecast.
            step: The time between them, by default that between recent samples. For dates it may be a timedelta, or
                text such as "1h".
        """
        return forecast(self._state, steps, step)

    def crossing(self, level: float, within: Any = None, *, direction: Direction | None = None) -> Crossing:
        """Find when the forecast first reaches a level.

        Args:
            level: The value to reach. Without `direction`, that is from whichever side the signal is on now.
            within: How far past the newest sample to look. By default that is as long as the stream has run, and for
                dates a week at least. For dates it may be a timedelta, or text such as "7d".
            direction: "above" or "below": find when the signal is at the level or on that side of it. If it is there
                already, the answer is the newest sample's time.
        """
        return crossing(self._state, level, within, direction)

    def to_bytes(self) -> bytes:
        """All that the estimator knows, in a form that this and every later version can read."""
        return saving.save(self._state, self._skipped)

    @classmethod
    def from_bytes(cls, saved: bytes) -> Self:
        """Restore an estimator, ready for its next sample.

        Args:
            saved: What `to_bytes` gave.

        Raises:
            FormatError: With the code `unreadable` for bytes of another kind, `damaged` if they were cut or changed,
                and `newer_format` if they need a later version.
        """
        estimator = cls.__new__(cls)
        estimator._state, estimator._skipped = saving.load(saved)
        return estimator
