"""What a stream is before its first write. A state is a value, so all streams of one definition start from one."""

import asyncio
import math

from gcvstream.estimation.definition import Definition
from gcvstream.estimation.state import State
from gcvstream.store.directory import new_birth
from gcvstream.store.records import Origin
from gcvstream.streams.cache import CachedStream
from gcvstream.streams.heads import Opening
from gcvstream.streams.rules import Rules


class Mould:
    def __init__(self, definition: Definition) -> None:
        self.state, self.bank_bytes = State.start(definition), definition.size().bytes
        self._opening = Opening(self.state)
        self.pace = math.inf
        """As in `CachedStream`. The very first write may have kernels to compile."""

    def cast(self, name: str) -> CachedStream:
        return CachedStream(self._opening.head(name, new_birth(), Origin()), self.state, self.bank_bytes)


class Moulds:
    """One for each definition that the rules give."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        # By identity, as comparing definitions is slow. The rules keep each of theirs for good.
        self._made: dict[int, Mould] = {}

    async def for_stream(self, name: str, *, counter: bool, given: Definition | None) -> Mould:
        if given is not None:
            return await asyncio.to_thread(Mould, given)
        definition = self._rules.definition_for(name, counter=counter)
        if (key := id(definition)) not in self._made:
            self._made.setdefault(key, await asyncio.to_thread(Mould, definition))
        return self._made[key]
