"""What the server's clock says of a write: that a time cannot be right, a gap was real, or a stream is stuck."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.answers import Notice
from gcvstream.errors import LateSampleError, SampleError
from gcvstream.estimation.clock import LATEST_DATE
from gcvstream.estimation.state import Admitted, State
from gcvstream.estimation.write import Write, place
from gcvstream.numerics.arrays import Array
from gcvstream.streams.heads import updated_at

# No time zone puts a clock further out than this.
DAY = 86_400.0
# A sender's clock that is set by hand, or a batch on its way, may be off by so many seconds.
_SLACK = 300.0
# A simulation passes the clock in steps of its usual size. A wrong date is a leap of many.
_LEAP_STEPS = 8
# Before a stream has shown a step, any up to a year could be its usual one.
_LONGEST_FIRST_STEP = 366 * DAY
# No sample is merely late by so many usual steps.
_STRANDED_STEPS = 1000
# A sender's clock may run this much faster than the server's, over an outage.
_DRIFT = 1.1


@dataclass(slots=True)
class Arrival:
    """A write as it meets its stream. `estimate` is the stream's latest, which tells when it was last written to."""

    state: State
    estimate: bytes
    now: float

    def admit(self, write: Write, *, from_agent: bool) -> tuple[Admitted, Notice | None]:
        """The samples to take, and a warning if the stream is stranded. `Admitted.skipped` counts the lost ones.

        An agent has no idempotency key and cannot act on a refusal, so what cannot be taken is skipped.
        """
        state, sent, lost = self.state, write.samples.t, 0
        if state.clock.kind == "date" and (future := self._beyond_belief(sent)) is not None:
            if not from_agent:
                raise _from_the_future(sent, int(future.argmax()), self.now)
            write, lost = Write(write.samples[~future], write.dated), int(future.sum())
        offered = t = write.samples.t
        if from_agent and not _all_after(t, state.newest):
            write = Write(write.samples[~((t < state.horizon) | np.isin(t, state.tail.t))], write.dated)
        try:
            admitted = state.admit(write, self.now, self._confirms_gap)
        except LateSampleError as error:
            if (notice := self._stranded(offered, resent=False)) is None:
                raise
            raise LateSampleError(f"{error}. {notice.detail}") from None
        notice = self._stranded(admitted.samples.t if len(admitted.samples.t) else offered, resent=from_agent)
        # Otherwise what an agent sends too late is a batch that it has sent before.
        admitted.skipped += lost + (int((offered < state.horizon).sum()) if from_agent and notice else 0)
        return admitted, notice

    def _follows_clock(self) -> bool:
        newest = self.state.newest
        return newest is not None and updated_at(self.estimate) - DAY <= newest <= self.now + DAY

    def _beyond_belief(self, t: Array) -> NDArray[np.bool_] | None:
        """Which of these dates lie beyond a leap that lands over a day ahead of the clock, if any do."""
        limit, definition = self.now + DAY, self.state.definition
        if not len(t) or (len(t) == 1 and not t.item() > limit):
            return None
        # Times in other units get an error of their own.
        ahead = (t > limit) & (t < LATEST_DATE)
        if not ahead.any() or not self._follows_clock():
            return None
        times = np.unique(np.concatenate([self.state.tail.t, t[t <= limit]]))
        usual = _usual_step(times) or definition.dt
        longest = max(_LEAP_STEPS * usual if usual else _LONGEST_FIRST_STEP, definition.max_gap or 0.0)
        return ahead if t[ahead].min() - times[-1] > longest else None

    def _confirms_gap(self, before: float, after: float, latest: float) -> bool:
        """Whether an outage explains a gap, in a write that reaches up to `latest`."""
        if abs(latest - self.now) <= _SLACK:
            return True
        if self.state.clock.kind == "date" and self._follows_clock() and latest <= self.now:
            return True
        # A clock of seconds that starts anywhere has moved on as far as the server's has.
        silence = self.now - updated_at(self.estimate)
        return self.state.seq > 0 and after - before <= _DRIFT * silence + (self.state.definition.max_gap or 0.0)

    def _stranded(self, t: Array, *, resent: bool) -> Notice | None:
        """If samples at these times fall far behind the newest, which then is the one that is wrong."""
        state, tail = self.state, self.state.tail.t
        if not (state.seq and len(t)) or not (reached := t.item(-1) if len(t) == 1 else t.max()) < tail.item(-1):
            return None
        stray, dated = tail.item(tail.searchsorted(reached, "right")), state.clock.kind == "date"
        if reached < state.horizon and resent and stray <= self.now + _SLACK:
            return None
        usual = _usual_step(tail)
        far = usual is not None and stray - reached > _STRANDED_STEPS * usual
        if not (far or (dated and stray > self.now + DAY and abs(reached - self.now) <= _SLACK)):
            return None
        # Halfway leaves room for the samples that arrive meanwhile, and takes in any strays that have left the tail.
        cut = min(reached / 2 + stray / 2, self.now + DAY) if dated and stray > self.now + DAY else stray
        return Notice(
            "stranded",
            f"The stream holds a sample at {_shown(stray, dated)}, far ahead of those that now arrive, so its estimate "
            f"is stuck there. If that time is wrong, remove it: DELETE the stream's /samples?from={_shown(cut, dated)}",
        )


def _all_after(t: Array, newest: float | None) -> bool:
    """True of most writes, and far quicker to tell than which samples are held already."""
    return newest is None or not len(t) or (t.item() if len(t) == 1 else t.min()) > newest


def _usual_step(times: Array) -> float | None:
    """The lower median of the steps between these times, which ascend."""
    steps = np.sort(np.diff(times))
    steps = steps[steps > 0]
    return steps.item((len(steps) - 1) // 2) if len(steps) else None


def _shown(t: float, dated: bool) -> str:
    """As `?from=` takes it, and no later than `t`."""
    if dated:
        return datetime.fromtimestamp(t // 1, UTC).isoformat().replace("+00:00", "Z")
    return repr(float(t)).removesuffix(".0").replace("e+", "e")


def _from_the_future(t: Array, row: int, now: float) -> SampleError:
    return SampleError(
        f"{place('t', row, len(t))} is {_shown(t[row], True)}, over a day ahead of the server's clock "
        f"({_shown(now, True)}), which this stream has been following; check the sender's clock, "
        "or PATCH the stream with a max_gap that allows the leap",
        code="future_sample",
    )
