"""Nothing is missed and nothing counts twice, whatever fails."""

import json
import signal
import time
from collections import Counter

from tests.support.broker import Device, Mosquitto, await_samples, await_subscription, count, messages, metric, settle
from tests.support.processes import RedisServer, Server, wait_until
from tests.support.proxy import Proxy
from tests.support.stream import Stream


def end_leases(redis):
    """As if a dead holder's time had run out, which the first test waits for."""
    for key in redis.client.keys("gcv:lease:*"):
        redis.client.hset(key, "ends", 0)


def test_ten_thousand_messages_come_through_a_restart_of_the_broker_and_a_kill_of_the_holder(
    tmp_path, redis_server, server, broker, home
):
    total, began = 10_000, time.time() - 20_000
    rules = tmp_path / "rules.json"
    rules.write_text(json.dumps({"*:timed": {"time_field": "at"}}))
    settings = {"mqtt": broker.url, "mqtt_topic": f"{home}/#", "rules": rules}
    arriving, timed = Stream(server, f"{home}.meter:n"), Stream(server, f"{home}.meter:timed")
    with (
        Server(tmp_path / "a", redis_server.url, **settings) as a,
        Server(tmp_path / "b", redis_server.url, **settings) as b,
        Device(broker) as device,
    ):
        holder, acknowledged = await_subscription(a, b), set()
        assert metric(a, "holder") + metric(b, "holder") == 1
        device.client.on_publish = lambda _, __, packet_id, *___: acknowledged.add(packet_id)

        def publish(numbers):
            payloads = {n: json.dumps({"n": n, "timed": n, "at": began + n}) for n in numbers}
            return {n: device.client.publish(f"{home}/meter", text, 1).mid for n, text in payloads.items()}

        sent = publish(range(5000))
        wait_until(lambda: count(arriving) > 500, "the first samples")
        broker.stop()
        wait_until(lambda: not device.client.is_connected(), "the sender to notice")
        in_flight = [n for n, packet_id in sent.items() if packet_id not in acknowledged][:20]
        before = count(arriving)
        broker.start()
        wait_until(device.client.is_connected, "the sender to come back")
        publish(range(5000, total))
        wait_until(lambda: count(arriving) > before + 500, "samples after the restart")
        holder.process.kill()
        assert count(arriving) < total
        wait_until(lambda: len(acknowledged) == total, "the broker to have them all")
        settle(device, server, home)

        assert await_samples(timed, total)[1] == list(range(total))
        copies = Counter(await_samples(arriving, total)[1])
        assert sorted(copies) == list(range(total))
        # Only the sender may have doubled any: those that it had no acknowledgement for when the broker stopped.
        assert {n for n in copies if copies[n] > 1} <= set(in_flight)
        assert max(copies.values()) <= 2


def test_what_was_stored_but_not_acknowledged_counts_once_though_the_values_are_equal(
    tmp_path, redis_server, server, broker, home
):
    stream = Stream(server, f"{home}.level")
    with Proxy(broker.port) as proxy, Device(broker) as device:
        settings = {"mqtt": f"mqtt://127.0.0.1:{proxy.port}", "mqtt_topic": f"{home}/#"}
        with Server(tmp_path / "first", redis_server.url, **settings) as first:
            await_subscription(first)
            # The worker dies with its first acknowledgement on the way.
            lost = proxy.cut(b"\x40\x02", None, meanwhile=first.process.kill)
            device.send(f"{home}/level", *["7"] * 30)
            assert lost.wait(60)
            first.process.wait(30)
        assert count(stream) > 0
        end_leases(redis_server)
        with Server(tmp_path / "second", redis_server.url, **settings) as second:
            device.send(f"{home}/level", "8")
            wait_until(lambda: messages(second, "stored") == 31, "every message to be delivered again")
    t, y = await_samples(stream, 31)
    assert y == [7] * 30 + [8]
    assert t == sorted(set(t))


def test_a_holder_that_wakes_after_it_was_replaced_stands_down(tmp_path, redis_server, server, broker, home):
    settings, stream = {"mqtt": broker.url, "mqtt_topic": f"{home}/#"}, Stream(server, f"{home}.level")
    with Server(tmp_path / "a", redis_server.url, **settings) as frozen, Device(broker) as device:
        await_subscription(frozen)
        frozen.process.send_signal(signal.SIGSTOP)
        try:
            device.send(f"{home}/level", *range(50))
            end_leases(redis_server)
            with Server(tmp_path / "b", redis_server.url, **settings):
                await_samples(stream, 50)
        finally:
            frozen.process.send_signal(signal.SIGCONT)
        # It has twenty of them in its socket, and the lease is free again.
        wait_until(lambda: "another worker has taken over" in frozen.output, "it to notice")
        device.send(f"{home}/level", 50)
        wait_until(lambda: stream.get("samples")["y"][-1] == 50, "it to take over again")
    assert stream.get("samples")["y"] == list(range(51))


def test_messages_wait_for_redis_and_keep_their_arrival_times(tmp_path, broker):
    with (
        RedisServer(tmp_path / "redis") as redis,
        Server(tmp_path, redis.url, mqtt=broker.url, mqtt_topic="#") as server,
        Device(broker) as device,
    ):
        await_subscription(server)
        redis.stop()
        device.send("quick", *range(200), qos=0)
        device.send("sure", *range(100))
        wait_until(lambda: "messages are waiting to be stored" in server.output, "the log to tell")
        assert messages(server, "stored") == 0
        back = time.time()
        redis.start()
        assert await_samples(Stream(server, "sure"), 100)[1] == list(range(100))
        t, y = await_samples(Stream(server, "quick"), 200)
        assert y == list(range(200))
        assert t[0] < back
        assert "being stored again" in server.output


def test_what_a_worker_could_not_store_is_left_with_the_broker(tmp_path, broker):
    with RedisServer(tmp_path / "redis") as redis, Device(broker) as device:
        with Server(tmp_path, redis.url, mqtt=broker.url, mqtt_topic="#") as server:
            await_subscription(server)
            redis.stop()
            device.send("sure", *range(10))
            wait_until(lambda: "messages are waiting to be stored" in server.output, "the log to tell")
            server.process.kill()
        redis.start()
        end_leases(redis)
        with Server(tmp_path, redis.url, mqtt=broker.url, mqtt_topic="#") as server:
            assert await_samples(Stream(server, "sure"), 10)[1] == list(range(10))


def test_retained_replays_and_filters_that_overlap_or_were_dropped_add_no_samples(tmp_path, redis_server, server, home):
    stream = Stream(server, f"{home}.cellar.rh")
    with Mosquitto(tmp_path / "broker", "allow_duplicate_messages true") as broker, Device(broker) as device:
        device.send(f"{home}/cellar/rh", 1, retain=True)
        for number, topics in ((2, f"{home}/#"), (3, f"{home}/+/rh, {home}/cellar/+")):
            with Server(tmp_path, redis_server.url, mqtt=broker.url, mqtt_topic=topics) as subscriber:
                wait_until(lambda: messages(subscriber, "retained") == 1, "the replay")
                device.send(f"{home}/cellar/rh", number, retain=True)
                device.send(f"{home}/attic/heat", number)
                settle(device, server, f"{home}/cellar")
    assert stream.get("samples")["y"] == [2, 3]
    assert Stream(server, f"{home}.attic.heat").get("samples")["y"] == [2]
