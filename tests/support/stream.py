"""One stream of a running server, over plain HTTP."""

import json
import uuid
from urllib.parse import quote

import numpy as np

from gcvstream.streams.draft import lead_of


def fresh_name():
    """One whose checkpoints fall at whole strides, so that a test meets them at the same samples in every run."""
    while lead_of(name := uuid.uuid4().hex):
        pass
    return name


def as_json(body):
    return json.dumps(body, default=np.ndarray.tolist)


def assert_problem(reply, status, code, *words):
    """The reply is this problem, and its detail holds these words."""
    assert reply.headers["content-type"] == "application/problem+json", reply.text
    problem = reply.json()
    assert (reply.status_code, problem["status"], problem["code"]) == (status, status, code), problem
    for word in words:
        assert word in problem["detail"], problem


def ok(reply):
    assert reply.is_success, reply.text
    return reply.json()


class Stream:
    """`define`, `send` and `get` insist on success, and return its JSON. The others return the reply."""

    def __init__(self, server, name=None):
        self.server, self.name = server, fresh_name() if name is None else name
        self.path = f"/v1/streams/{quote(self.name, safe='')}"

    def on(self, server):
        """The same stream, through another server."""
        return Stream(server, self.name)

    def put(self, definition, **query):
        return self.server.http.put(self.path, content=as_json(definition), params=query)

    def patch(self, fields, **query):
        return self.server.http.patch(self.path, content=as_json(fields), params=query)

    def delete_samples(self, start=None, end=None):
        query = {name: t for name, t in (("from", start), ("to", end)) if t is not None}
        return self.server.http.delete(f"{self.path}/samples", params=query)

    def post(self, body, headers=None, **query):
        content = body if isinstance(body, bytes | str) else as_json(body)
        return self.server.http.post(f"{self.path}/samples", content=content, params=query, headers=headers)

    def fetch(self, route="", headers=None, **query):
        return self.server.http.get(f"{self.path}/{route}".rstrip("/"), params=query, headers=headers)

    def delete(self):
        return self.server.http.delete(self.path)

    def define(self, definition, **query):
        return ok(self.put(definition, **query))

    def send(self, body, headers=None, **query):
        return ok(self.post(body, headers, **query))

    def get(self, route="", **query):
        return ok(self.fetch(route, **query))

    def live_url(self, **query):
        return f"{self.server.ws_url}{self.path}/live?" + "&".join(f"{k}={v}" for k, v in query.items())


def core(estimate):
    """An estimate without what the service adds to the library's."""
    added = ("stream", "epoch", "updated", "accepted", "skipped", "notes", "type", "id", "samples", "gap")
    added += ("skipped_total", "deleted")
    return {name: value for name, value in estimate.items() if name not in added}
