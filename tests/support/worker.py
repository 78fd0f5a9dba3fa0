"""A worker's streams without HTTP or a process of its own, for tests that need many or short-lived ones."""

import json
from contextlib import ExitStack

from anyio.from_thread import start_blocking_portal

from gcvstream.estimation.definition import Definition
from gcvstream.estimation.write import make_write
from gcvstream.store.settings import StoreSettings
from gcvstream.streams.limits import Limits
from gcvstream.streams.reading import Selection
from gcvstream.streams.rules import Rules
from gcvstream.streams.service import open_streams
from gcvstream.streams.writing import WriteRequest


class Worker:
    """Its event loop runs in a thread, and `portal` calls into it. Keywords are settings of the store."""

    def __init__(self, url, limits=None, **settings):
        self._stack = ExitStack()
        self.portal = self._stack.enter_context(start_blocking_portal())
        opening = open_streams(StoreSettings(redis=url, **settings), limits or Limits(), Rules(Definition(dt=1)))
        self.streams = self._stack.enter_context(self.portal.wrap_async_context_manager(opening))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()

    def submit(self, name, y, t=None, key=None, **columns):
        """A future of the write's outcome."""

        async def write():
            return await self.streams.writer.submit(name, WriteRequest(make_write(y, t, columns), key))

        return self.portal.start_task_soon(write)

    def send(self, *arguments, **options):
        outcome = self.submit(*arguments, **options).result()
        return json.loads(outcome.estimate) | {"accepted": outcome.accepted}

    def define(self, name, definition):
        self.portal.call(self.streams.definer.define, name, Definition.parse(definition))

    def rebuild(self, name, definition, discard=False):
        self.portal.call(self.streams.definer.rebuild, name, Definition.parse(definition), Selection(), discard)

    def delete(self, name):
        self.portal.call(self.streams.delete, name)

    def poll(self, name):
        return json.loads(self.portal.call(self.streams.poll, name)[1])

    def computed(self, name):
        """The estimate from this worker's own state, where `poll` gives the stored one."""
        return self.portal.call(self.streams.current, name).state.estimate().to_dict()

    def values(self, name):
        return self.portal.call(self.streams.reader.samples, name, Selection())[1].y.tolist()

    def smoothed(self, name):
        return self.portal.call(self.streams.series.smoothed, name, Selection(), None, None, None).table.value.tolist()

    def overview(self, name, selection=None, max_points=1000):
        return self.portal.call(self.streams.overviews.read, name, selection or Selection(), max_points)[1].rows

    def names(self):
        return [name for name, _ in self.portal.call(self.streams.listing.by_name, "", "", 1000)]
