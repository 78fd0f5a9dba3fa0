"""The WebSocket of a stream: writes in, acknowledgements and estimates out."""

import asyncio
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Annotated, Any

from fastapi import WebSocket, WebSocketDisconnect
from pydantic import Field
from pydantic_core import to_json
from starlette.types import Receive, Scope, Send

from gcvstream.api.inputs import SMALL_BODY_BYTES, Query, name_of, query_of, read_aside, streams_of
from gcvstream.api.problems import error_frame, is_out_of_memory, out_of_memory
from gcvstream.api.sending import client_of, outbox_of
from gcvstream.api.tokens import READ_ONLY, is_greeting, read_only_error
from gcvstream.api.turning_away import close_with, closing_code
from gcvstream.errors import GcvError, InvalidError, UnavailableError, quote
from gcvstream.formats.body import check_structure, parse_json, read_samples
from gcvstream.streams.draft import Outcome
from gcvstream.streams.heads import with_fields
from gcvstream.streams.outbox import SMALL_REPLY_BYTES
from gcvstream.streams.tasks import first_to_end
from gcvstream.streams.watching import Event, Rebuilt, Update, Watcher
from gcvstream.streams.writing import Chain, WriteRequest

# With this many frames unanswered, the socket is not read until some are.
MOST_UNANSWERED = 256
# A time and a value, as text.
_BYTES_A_SAMPLE = 40
# A frame is held as bytes, as text, and in the connection's buffer.
_COPIES_OF_A_FRAME = 3
_DRAIN_SECONDS = 0.05

# A frame's id, and its write, or the reason why it has none. A token, already dealt with, has neither.
Parsed = tuple[Any, WriteRequest | GcvError | None]


class LiveQuery(Query):
    watch: bool = True
    rate: Annotated[float, Field(ge=0.001, le=1000)] = 20
    epoch: str | None = None
    after: Annotated[int, Field(ge=0)] | None = None


async def live(scope: Scope, receive: Receive, send: Send) -> None:
    """`/v1/streams/{name}/live`, which `express` routes here."""
    socket = WebSocket(scope, receive, send)
    streams = streams_of(socket)
    with ExitStack() as stack, suppress(WebSocketDisconnect):
        try:
            name, query, watcher = name_of(socket), query_of(socket, LiveQuery), None
            if query.watch:
                watcher = stack.enter_context(streams.watchers.watch(name, query.epoch, query.after))
                # Before the handshake ends, so that the client sees all that is written once it is connected.
                await watcher.begin()
        except GcvError as error:
            await socket.accept()
            await close_with(socket, error)
        else:
            await socket.accept()
            await Conversation(socket, name, receive, send).run(watcher, query.rate)


class Conversation:
    """Three loops share the socket: one reads frames, one answers them in order, and one watches the stream.

    Frames go straight through the server's `receive` and `send`. Starlette's wrappers take a twentieth of a write.
    """

    def __init__(self, socket: WebSocket, name: str, receive: Receive, send: Send) -> None:
        self._receive, self._transmit = receive, send
        self._socket, self._streams, self._name = socket, streams_of(socket), name
        self._chain = Chain()
        self._unanswered: asyncio.Queue[tuple[Any, asyncio.Future[Outcome]]] = asyncio.Queue(MOST_UNANSWERED)

    async def run(self, watcher: Watcher | None, rate: float) -> None:
        """Ends with the first loop that does."""
        loops = [self._read(), self._answer(), *([self._watch(watcher, rate)] if watcher else [])]
        try:
            ended = await first_to_end(*loops)
        finally:
            while not self._unanswered.empty():
                _abandon(self._unanswered.get_nowait()[1])
        if (failure := ended.exception()) is not None and is_out_of_memory(failure):
            await close_with(self._socket, out_of_memory())
        elif (error := ended.result()) is not None:
            with suppress(RuntimeError):  # the client closed first
                await self._socket.close(closing_code(error), error.code)

    async def _read(self) -> None:
        while (message := await self._receive())["type"] == "websocket.receive":
            frame = message.get("bytes") or (message.get("text") or "").encode()
            large = len(frame) >= SMALL_BODY_BYTES
            frame_id, parsed = await self._parse_large(frame) if large else self._parse(frame)
            if parsed is None:
                continue
            answer = self._submit(parsed)
            await self._unanswered.put((frame_id, answer))
            if self._chain.broken:
                await asyncio.Future()  # until the answering loop has said why, and closes
            if large:
                # Large frames go one at a time, so that a socket's unanswered ones, and their ids, hold little memory.
                await self._unanswered.join()

    async def _parse_large(self, frame: bytes) -> Parsed:
        try:
            return await read_aside(self._socket, frame, partial(self._parse, frame))
        except GcvError as error:
            return None, error

    def _parse(self, frame: bytes) -> Parsed:
        frame_id, key, expect_seq, most = None, None, None, self._streams.limits.max_samples
        try:
            check_structure(frame, most)
            document = parse_json(frame)
            if is_greeting(document):
                return None, None
            if isinstance(document, dict):
                frame_id, key = document.pop("id", None), document.pop("key", None)
                expect_seq = document.pop("expect_seq", None)
            if self._socket.scope.get(READ_ONLY):
                raise read_only_error()
            if key is not None and not isinstance(key, str):
                raise InvalidError(f"key must be text, not {quote(key)}")
            if expect_seq is not None and type(expect_seq) is not int:
                raise InvalidError(f"expect_seq must be a whole number, not {quote(expect_seq)}")
            return frame_id, WriteRequest(read_samples(document, most), key, expect_seq)
        except GcvError as error:
            return frame_id, error

    def _submit(self, parsed: WriteRequest | GcvError) -> asyncio.Future[Outcome]:
        try:
            if isinstance(parsed, GcvError):
                raise parsed
            parsed.chain = self._chain
            return self._streams.writer.submit(self._name, parsed)
        except GcvError as error:
            if isinstance(error, UnavailableError):
                # The frames before this one stay on their own chain, and may still land.
                self._chain = Chain(broken=True)
            refusal: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
            refusal.set_exception(error)
            return refusal

    async def _answer(self) -> GcvError:
        while True:
            frame_id, answer = await self._unanswered.get()
            try:
                outcome = await answer
            except (GcvError, MemoryError) as failure:
                error = failure if isinstance(failure, GcvError) else out_of_memory()
                await self._send(error_frame(frame_id, error))
                if isinstance(error, UnavailableError):
                    return error
            else:
                estimate, accepted, skipped = outcome.estimate, outcome.accepted, outcome.skipped
                await self._send(with_fields(estimate, type="ack", id=frame_id, accepted=accepted, skipped=skipped))
            self._unanswered.task_done()

    async def _watch(self, watcher: Watcher, rate: float) -> GcvError | None:
        try:
            async for event in watcher.events():
                began = time.monotonic()
                if not isinstance(event, Update):
                    await self._send(_event_frame(event))
                    continue
                size = len(event.estimate) + _BYTES_A_SAMPLE * len(event.samples)
                if size < SMALL_REPLY_BYTES:
                    await self._send(_event_frame(event))
                else:
                    await self._send_large(size, partial(_event_frame, event))
                await asyncio.sleep(began + 1 / rate - time.monotonic())
        except GcvError as error:
            await self._send(error_frame(None, error))
            return error
        return None

    async def _send(self, frame: bytes) -> None:
        if len(frame) < SMALL_REPLY_BYTES:
            await self._write(frame)
        else:
            await self._send_large(len(frame), lambda: frame)

    async def _send_large(self, size: int, frame: Callable[[], bytes]) -> None:
        """The frame is written out once the outbox has room, and counts there until the client has most of it."""
        outbox, client, held = outbox_of(self._socket.scope), client_of(self._socket.scope), _COPIES_OF_A_FRAME * size
        await outbox.take(held, time.monotonic())
        with outbox.sending(client, held, held):
            await self._write(frame())
            while client.get_write_buffer_size() > SMALL_REPLY_BYTES:
                await asyncio.sleep(_DRAIN_SECONDS)

    async def _write(self, frame: bytes) -> None:
        try:
            await self._transmit({"type": "websocket.send", "text": frame.decode()})
        except (OSError, RuntimeError):  # the client has gone, or the server has closed on an oversized frame
            raise WebSocketDisconnect from None


def _abandon(answer: asyncio.Future[Outcome]) -> None:
    """Nobody will read this answer. The write itself goes ahead."""
    if not answer.cancel() and not answer.cancelled():
        answer.exception()


def _event_frame(event: Event) -> bytes:
    if isinstance(event, Update):
        samples = {"t": event.samples.t.tolist(), "y": event.samples.y.tolist()}
        return with_fields(event.estimate, type="estimate", samples=samples, gap=event.gap)
    return to_json({"type": "rebuilt", "epoch": event.epoch} if isinstance(event, Rebuilt) else {"type": "deleted"})
