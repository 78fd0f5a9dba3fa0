"""A real MQTT broker on loopback, and a client of it."""

import getpass
import re
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.needs import need
from tests.support.processes import free_port, wait_until
from tests.support.stream import Stream

EXAMPLE = Path(__file__).parents[2] / "examples/mosquitto/mosquitto.conf"


class Mosquitto:
    """With the example's settings, and then `lines`. A restart keeps the port and what was saved."""

    def __init__(self, folder, *lines):
        self._program = need("mosquitto")
        folder.mkdir(parents=True, exist_ok=True)
        self.port, self._config = free_port(), folder / "mosquitto.conf"
        self.url = f"mqtt://127.0.0.1:{self.port}"
        example = EXAMPLE.read_text().replace("listener 1883", f"listener {self.port} 127.0.0.1")
        # Started by root, it would otherwise become a user who cannot read the folder.
        ours = [example.replace("/mosquitto/data", str(folder)), f"user {getpass.getuser()}", "set_tcp_nodelay true"]
        self._config.write_text("\n".join([*ours, "log_dest none", *lines, ""]))
        self.process = None

    def start(self):
        self.process = subprocess.Popen([self._program, "-c", self._config])
        wait_until(self._answers, "Mosquitto")
        return self

    def _answers(self):
        assert self.process.poll() is None, "Mosquitto stopped at start"
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Device:
    """A client that reconnects by itself. `heard` lists the messages on the filters that it listens to."""

    def __init__(self, broker, *filters):
        self.client, self.heard, granted = Client(CallbackAPIVersion.VERSION2), [], []
        self.client.on_message = lambda _, __, message: self.heard.append(message)
        self.client.on_subscribe = lambda *_: granted.append(True)
        self.client.reconnect_delay_set(0.05, 0.2)
        self.client.connect("127.0.0.1", broker.port)
        self.client.loop_start()
        if filters:
            self.client.subscribe([(text, 0) for text in filters])
            wait_until(lambda: granted, "the subscription")

    def send(self, topic, *payloads, qos=1, retain=False):
        """Returns when the broker has them all."""
        for receipt in [self.client.publish(topic, payload, qos, retain) for payload in payloads]:
            receipt.wait_for_publish(60)

    def on(self, topic):
        return [message.payload for message in self.heard if message.topic == topic]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()


def metric(server, name):
    """One of the server's MQTT metrics, with its labels."""
    found = re.search(rf"^gcvstream_mqtt_{re.escape(name)} (\S+)", server.http.get("/metrics").text, re.MULTILINE)
    return float(found[1]) if found else 0.0


def messages(server, outcome):
    return metric(server, f'messages_total{{outcome="{outcome}"}}')


def await_subscription(*servers):
    """The server that holds it."""
    return wait_until(lambda: next((one for one in servers if metric(one, "connected")), None), "the subscription")


def count(stream):
    reply = stream.fetch("estimate")
    return reply.json()["seq"] if reply.is_success else 0


def await_samples(stream, number):
    """The stream's times and values, once it has at least so many."""
    wait_until(lambda: count(stream) >= number, f"{number} samples in {stream.name}")
    samples = stream.get("samples")
    return samples["t"], samples["y"]


def settle(device, server, home):
    """Wait until all that the device has sent is dealt with. The first marker may share a batch with some of it."""
    marker = Stream(server, f"{home}/marker".replace("/", "."))
    for _ in range(2):
        before = count(marker)
        device.send(f"{home}/marker", 1)
        await_samples(marker, before + 1)
