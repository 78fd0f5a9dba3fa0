"""What a census costs Redis, however many ask for it."""

import asyncio

from gcvstream.estimation.definition import Definition
from gcvstream.store.settings import StoreSettings
from gcvstream.streams import census
from gcvstream.streams.limits import Limits
from gcvstream.streams.rules import Rules
from gcvstream.streams.service import open_streams
from tests.support.processes import RedisServer


def test_those_who_ask_share_one_reading_and_only_a_new_stream_is_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr(census, "_PAGE", 4)
    monkeypatch.setattr(census, "_REST_FACTOR", 1e9)

    async def ask(redis):
        async with open_streams(StoreSettings(redis=redis.url), Limits(), Rules(Definition())) as streams:

            async def streams_and_heads_read():
                redis.client.config_resetstat()
                [size] = {len(each.members) for each in await asyncio.gather(*(current() for _ in range(5)))}
                return size, redis.client.info("commandstats").get("cmdstat_hmget", {"calls": 0})["calls"]

            current = streams.listing.census_taker.current
            for number in range(10):
                await streams.definer.define(f"s{number}", Definition())
            assert await streams_and_heads_read() == (10, 10)
            assert await streams_and_heads_read() == (10, 0)
            await streams.definer.define("new", Definition())
            assert await streams_and_heads_read() == (11, 1)
            await streams.delete("s3")
            assert await streams_and_heads_read() == (10, 0)

    with RedisServer(tmp_path) as redis:
        asyncio.run(ask(redis))
