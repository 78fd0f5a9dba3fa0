"""Home Assistant's discovery: each stream is a device, with a sensor for each number of its estimate."""

from collections.abc import Iterator
from hashlib import blake2b

from pydantic_core import to_json

from gcvstream.mqtt.link import Message
from gcvstream.mqtt.topics import OUTPUT

_SENSORS = {"value": "Value", "slope": "Slope", "sd": "Standard deviation", "surprise": "Surprise"}


class HomeAssistant:
    def __init__(self, prefix: str) -> None:
        self._prefix, self.status_topic = prefix, f"{prefix}/status"

    def has_started(self, message: Message) -> bool:
        return message.topic == self.status_topic and message.payload == b"online" and not message.replayed

    def is_its_own(self, topic: str) -> bool:
        """Anyone's announcement; or our own sensors, which Home Assistant's MQTT Statestream would send back."""
        is_announcement = topic.startswith(f"{self._prefix}/") and topic.endswith("/config")
        return is_announcement or topic == self.status_topic or "/sensor/gcvstream_" in topic

    def announcement(self, stream: str) -> Iterator[tuple[str, bytes]]:
        device = _device_id(stream)
        for field, name in _SENSORS.items():
            config = {
                "name": name,
                "unique_id": f"{device}_{field}",
                "state_topic": OUTPUT + stream,
                "value_template": f"{{{{ value_json.{field} }}}}",
                "state_class": "measurement",
                # Entities' ids start with their device's name, which is how `is_its_own` knows them.
                "device": {"identifiers": [device], "name": f"gcvstream {stream}", "manufacturer": "gcvstream"},
                "origin": {"name": "gcvstream"},
            }
            yield self._topic(device, field), to_json(config)

    def withdrawal(self, stream: str) -> Iterator[tuple[str, bytes]]:
        return ((self._topic(_device_id(stream), field), b"") for field in _SENSORS)

    def _topic(self, device: str, field: str) -> str:
        return f"{self._prefix}/sensor/{device}_{field}/config"


def _device_id(stream: str) -> str:
    """An id has only letters, digits, _ and -, in which distinct names would merge."""
    return f"gcvstream_{blake2b(stream.encode(), digest_size=10).hexdigest()}"
