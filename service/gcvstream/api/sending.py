"""Sending a long reply a piece at a time, as its client reads it."""

import asyncio
from collections.abc import Iterator, Mapping

from fastapi import Response
from starlette.types import Receive, Scope, Send

from gcvstream.api.problems import problem_of
from gcvstream.streams.outbox import SMALL_REPLY_BYTES, Client, Outbox
from gcvstream.streams.scheduler import outbox_full


def outbox_of(scope: Scope) -> Outbox:
    outbox: Outbox = scope["state"]["scheduler"].outbox
    return outbox


def client_of(scope: Scope) -> Client:
    client: Client = scope["state"]["client"]
    return client


class LongReply(Response):
    """It holds `size` bytes until its last piece has gone. Unless it has room `reserved`, it may be refused."""

    def __init__(
        self, pieces: Iterator[bytes], size: int, status: int, headers: Mapping[str, str] | None, media_type: str
    ) -> None:
        self._pieces, self._size, self.reserved = pieces, size, 0
        self.status_code, self.media_type, self.background = status, media_type, None
        self.init_headers(headers)

    @staticmethod
    def of(body: bytes, status: int, headers: Mapping[str, str] | None, media_type: str) -> "LongReply":
        pieces = (body[start : start + SMALL_REPLY_BYTES] for start in range(0, len(body), SMALL_REPLY_BYTES))
        return LongReply(pieces, len(body), status, headers, media_type)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        outbox, client = outbox_of(scope), client_of(scope)
        taken = self.reserved or (self._size if outbox.try_take(self._size) else 0)
        # A change that has been made is not then refused for the size of its reply.
        if not taken and scope["method"] == "GET":
            await problem_of(outbox_full())(scope, receive, send)
            return
        with outbox.sending(client, self._size, taken):
            await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
            while not client.is_closing():
                # Writing numbers out holds the GIL, so a thread would not get it out of the event loop's way.
                async with outbox.turn:
                    piece = next(self._pieces, None)
                    await asyncio.sleep(0)
                if piece is None:
                    break
                await send({"type": "http.response.body", "body": piece, "more_body": True})
            await send({"type": "http.response.body", "body": b""})
