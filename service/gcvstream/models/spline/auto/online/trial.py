"""What to make of a reading that the candidates did not expect.

One such *suspect* reading cannot say what happened, but the next few can. So it opens a *trial*: the mixture is copied
four times, and each copy takes every suspect reading by one of the `explanations`.

An explanation's odds start from how often it has won on this stream, and are multiplied by the density that its copy
gives each later reading. The likeliest answers meanwhile, and its copy is kept when the trial ends. So a run of
outliers leaves no trace, even if it looked like a jump while it lasted.
"""

from collections.abc import Iterator

from gcvstream.models.spline.auto.online import averaging
from gcvstream.models.spline.auto.online.explanations import (
    JUMP,
    LOUDER,
    ORDINARY,
    OUTLIER,
    ROUGHER,
    VERDICTS,
    explain,
    mean_square_miss,
    suspicion,
)
from gcvstream.models.spline.auto.online.intake import VERDICT, Reading
from gcvstream.models.spline.auto.online.mixture import Layout, Mixture, layout_for
from gcvstream.numerics.compiling import kernel_for
from gcvstream.numerics.functions import isnan, log, maximum, minimum, whole
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Index, Whole, where
from gcvstream.numerics.tracing import Variable, loop, scratch, when

# Each explanation has the slot that its verdict names. The slot `ORDINARY` is for the mixture outside any trial.
SLOTS = VERDICTS
# The record, after each explanation's recent wins, which lie at its own index: the readings that recent trials left
# out, and how many of those followed another; the share of all readings that strayed and came back; and the size of the
# largest recent change.
_LEFT_OUT, _FOLLOWERS, _STRAY_SHARE, _LARGEST_CHANGE = range(SLOTS, SLOTS + 4)

# A trial lasts at most this many readings, so a run of outliers is shorter. That bounds its cost and what is stored.
LONGEST_TRIAL = 8
# It ends sooner once the readings are back, and the log odds of outliers lead by this much: 20 to 1.
CLEAR_LEAD = 3.0

# The wins that each explanation starts with. A lone reading is likeliest to be wrong, until a jump has been seen.
PRIOR_WINS = {OUTLIER: 1.0, JUMP: 0.6, LOUDER: 0.1, ROUGHER: 0.1}
# The record fades by this factor at each trial, so it reflects the last thirty or so.
FADING = 0.97
# Past wins speak only for a miss up to this many times the largest recent change. A stream of steps still doubts 65535.
FAMILIAR = 4.0
# Any other miss is the likelier to be wrong the larger it is. Past this many standard deviations the odds of a change
# fall as its square, down to a factor that a fourth reading in agreement overcomes.
CREDIBLE_SD, LEAST_CREDENCE = 8.0, 0.06
# A suspect reading's size is unknown in advance: it has either sign, and is spread over a factor of e³.
SIZES = 6.0
# The chance that a trial needs its explanation once more; and, until the record tells, that an outlier repeats.
AGAIN, REPEATS = 0.1, 0.3
# Outliers are rare. If more than this share of about the last so many readings stray and come back, that is the signal.
MOST_OUTLIERS, STRAY_MEMORY = 0.25, 100.0

# A later miss under this share of a jump shows that the new level holds but is noisier, as when a machine starts.
NEW_LEVEL_HOLDS = 0.5
# Log odds that nothing can make up; a difference in them that is rounding; and where fading stops, short of subnormals.
_RULED_OUT, _TIE, _NO_SHARE = -1e6, 1e-6, 1e-30


@kernel_for
def advance(order: int, slots: Cells, readings: Cells) -> Whole:
    """Take the mixture in the first slot through the readings, and fill in their verdicts.

    Returns the row that opened a trial which has not ended, or else the number of rows. The first slot then stands
    before that row, and the slot that its verdict names stands after the last.
    """
    trial = _Trial(layout_for(order), slots)
    for row in loop(readings.shape[0]):
        reading = Reading.at(readings[row])
        with when(~isnan(reading.y)):
            trial.take(reading, row)
            with when(trial.length.value > 0):
                trial.weigh_explanations()
                trial.pronounce(readings)
    return whole(where(trial.length.value > 0, trial.rows[0], readings.shape[0]))


class _Trial:
    """The state of a trial, in traced code. `length` counts its readings, and is 0 outside one."""

    def __init__(self, layout: Layout, slots: Cells) -> None:
        self.layout, self.slots = layout, slots
        self.record = self.mixture(ORDINARY).record
        self.length, self.is_open = Variable(0), Variable(False)
        self.opening_miss, self.left_out = Variable(0.0), Variable(0.0)
        self.log_odds, self.rows, self.verdicts = scratch(SLOTS), scratch(LONGEST_TRIAL), scratch(LONGEST_TRIAL, SLOTS)
        # Of the reading in hand, in each slot. A suspect one has its verdict, and any other its density.
        self.verdict, self.miss, self.density = scratch(SLOTS), scratch(SLOTS), scratch(SLOTS)

    def mixture(self, slot: Index) -> Mixture:
        return Mixture(self.layout, self.slots[slot])

    def running(self) -> Iterator[Index]:
        """A loop over the slots that take readings now."""
        return loop(where(self.is_open.value, OUTLIER, ORDINARY), where(self.is_open.value, SLOTS, OUTLIER))

    def take(self, reading: Reading, row: Index) -> None:
        """One reading through the running mixtures. It opens a trial if it is suspect and none is open."""
        for slot in self.running():
            mixture = self.mixture(slot)
            averaging.expect(mixture, reading)
            averaging.compare(mixture, reading)
            suspect, self.miss[slot] = suspicion(mixture, reading)
            noisier = (slot == JUMP) & (self.miss[slot] < NEW_LEVEL_HOLDS * self.opening_miss.value)
            self.verdict[slot] = where(suspect, where(noisier, LOUDER, slot), ORDINARY)
            with when(suspect & (slot == ORDINARY)):
                self._open()
        for slot in self.running():
            mixture, verdict = self.mixture(slot), whole(self.verdict[slot])
            explain(mixture, reading, verdict)
            self.density[slot] = 0.0
            with when(verdict != OUTLIER):
                self.density[slot] = averaging.accept(mixture, reading, verdict != JUMP)
        with when(~self.is_open.value):
            self.record[_STRAY_SHARE] = maximum(self.record[_STRAY_SHARE] * (1 - 1 / STRAY_MEMORY), _NO_SHARE)
        with when(self.is_open.value):
            self.rows[self.length.value] = row
            for slot in loop(OUTLIER, SLOTS):
                self.verdicts[self.length.value, slot] = self.verdict[slot]
            self.length.value += 1
            self.left_out.value += self.verdict[OUTLIER] == OUTLIER

    def _open(self) -> None:
        """Copy the mixture for each explanation, and set their odds from the record."""
        record, miss = self.record, self.miss[ORDINARY]
        self.is_open.value, self.opening_miss.value, self.left_out.value = True, miss, 0.0
        familiar = miss < FAMILIAR * record[_LARGEST_CHANGE]
        credence = minimum(maximum(CREDIBLE_SD**2 / mean_square_miss(self.mixture(ORDINARY)), LEAST_CREDENCE), 1.0)
        priors = Cells.constant([0.0, *PRIOR_WINS.values()])
        for slot in loop(OUTLIER, SLOTS):
            self.mixture(slot).copy_from(self.mixture(ORDINARY))
            self.verdict[slot] = slot
            # To take the noise for louder barely moves the answer, so that needs no caution.
            cautious = priors[slot] * where(slot == LOUDER, 1.0, credence)
            self.log_odds[slot] = log(where(familiar | (slot == OUTLIER), priors[slot] + record[slot], cautious))
        with when(familiar & (record[_STRAY_SHARE] > MOST_OUTLIERS)):
            self.log_odds[OUTLIER] = _RULED_OUT

    def weigh_explanations(self) -> None:
        """The reading that opens a trial is as odd under one explanation as under another. Later ones are evidence."""
        record = self.record
        with when(self.length.value > 1):
            # An outlier may be followed by another of any size, or by one like it, as the copy that jumped expects.
            repeats = (record[_FOLLOWERS] + REPEATS) / (record[_LEFT_OUT] + 1.0)
            alike = where(self.verdict[JUMP] == ORDINARY, self.density[JUMP], 0.0)
            for slot in loop(OUTLIER, SLOTS):
                any_size = 1.0 / (SIZES * self.miss[slot])
                odd = maximum(AGAIN * any_size, where(slot == OUTLIER, repeats * maximum(alike, any_size), 0.0))
                self.log_odds[slot] += log(where(self.verdict[slot] == ORDINARY, self.density[slot], odd))
        with when(self.left_out.value == LONGEST_TRIAL):
            self.log_odds[OUTLIER] = _RULED_OUT

    def pronounce(self, readings: Cells) -> None:
        """Give the trial's readings the verdicts of the likeliest explanation, and end the trial if it is time."""
        odds, rival = self.log_odds, Variable(JUMP)
        for slot in range(JUMP + 1, SLOTS):
            rival.value = where(odds[slot] > odds[rival.value] + _TIE, slot, rival.value)
        lead = odds[OUTLIER] - odds[rival.value]
        leader = where(lead > -_TIE, OUTLIER, rival.value)
        for k in loop(self.length.value):
            readings[whole(self.rows[k]), VERDICT] = self.verdicts[k, leader]
        acquitted = (self.verdict[OUTLIER] == ORDINARY) & (lead > CLEAR_LEAD)
        with when(acquitted | (self.length.value == LONGEST_TRIAL)):
            self.mixture(ORDINARY).copy_from(self.mixture(leader))
            self._remember(leader)
            self.length.value, self.is_open.value = 0, False

    def _remember(self, winner: Index) -> None:
        record, length, left_out = self.record, self.length.value, self.left_out.value
        for slot in loop(OUTLIER, SLOTS):
            record[slot] = maximum(FADING * record[slot] + (slot == winner), _NO_SHARE)
        with when(winner == OUTLIER):
            record[_LEFT_OUT] = FADING * record[_LEFT_OUT] + left_out
            record[_FOLLOWERS] = maximum(FADING * record[_FOLLOWERS] + left_out - 1.0, _NO_SHARE)
        strayed = where(left_out < length, left_out, 0.0)
        record[_STRAY_SHARE] += (strayed - length * record[_STRAY_SHARE]) * (1 / STRAY_MEMORY)
        with when((winner != OUTLIER) | (record[_STRAY_SHARE] > MOST_OUTLIERS)):
            record[_LARGEST_CHANGE] = maximum(FADING * record[_LARGEST_CHANGE], self.opening_miss.value)
