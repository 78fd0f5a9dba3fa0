"""The streams of a run, and what is read of them along the way for the audit."""

from tests.faults.audit import Epoch, Life
from tests.support.processes import wait_until

PLAIN, AUTO, TRIMMED, DOOMED = ["north", "south"], "auto", "trimmed", "doomed"
LASTING = [*PLAIN, AUTO, TRIMMED]
STREAMS = [*LASTING, DOOMED]
DEFINITION = {"dt": 1, "retain": 1_000_000}
# The trimmed stream is read whenever it has taken half of this, so that the audit has every sample.
RETAIN = dict.fromkeys(STREAMS, DEFINITION["retain"]) | {TRIMMED: 40_000}


class Ledger:
    def __init__(self, ask, problems):
        self._ask, self._problems = ask, problems
        self.lives, self._living = [], {}
        for stream in LASTING:
            definition = DEFINITION | {"auto": stream == AUTO, "retain": RETAIN[stream]}
            ask("PUT", f"/{stream}", json=definition).raise_for_status()
            self.note(stream)

    def note(self, stream):
        """Record the stream's present epoch."""
        about = wait_until(lambda: (reply := self._ask("GET", f"/{stream}")).is_success and reply, stream).json()
        if stream not in self._living:
            self._living[stream] = Life(stream)
            self.lives.append(self._living[stream])
        life = self._living[stream]
        life.epochs.setdefault(about["epoch"], Epoch(about["definition"], frozenset(t for t, _ in life.removed)))
        return life

    def note_deletion(self, stream):
        self._living.pop(stream).deleted_under_writers = True
        self.note(stream)

    def read(self, stream):
        life = self.note(stream)
        if columns := self._get(f"/{stream}/samples"):
            if stream == TRIMMED and columns["t"]:
                removed = set(life.removed)
                life.trimmed += [row for row in life.stored if row[0] < columns["t"][0] and row not in removed]
            life.stored = list(zip(columns["t"], columns["y"], strict=True))
        return life

    def keep_up(self, acknowledged):
        """Call this often, with how many samples the trimmed stream has taken."""
        life = self._living[TRIMMED]
        if acknowledged > len(life.trimmed) + len(life.stored) + len(life.removed) + RETAIN[TRIMMED] // 2:
            self.read(TRIMMED)

    def read_overview(self, stream):
        self._living[stream].overview = self._get(f"/{stream}/overview")

    def _get(self, path):
        if (reply := self._ask("GET", path)).is_success:
            return reply.json()
        self._problems.append(f"{path} cannot be read: {reply.text}")
        return None
