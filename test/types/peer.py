"""rclpy's side of the peer, and messages as plain data."""

import array
import math
import re

import numpy
import yaml
from std_msgs.msg import String

# Under valgrind on a busy machine, the peer is slow.
PATIENCE = 300.0


def plain(value):
    """A message as the peer should see it, with NaN made comparable."""
    if hasattr(value, "get_fields_and_field_types"):
        return {name: plain(getattr(value, name)) for name in value.get_fields_and_field_types()}
    if isinstance(value, dict):
        return {name: plain(part) for name, part in value.items()}
    if isinstance(value, (array.array, numpy.ndarray)):
        return plain(value.tolist())
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, bytes):
        return ord(value)
    return NAN if isinstance(value, float) and math.isnan(value) else value


# Containers compare by identity first.
NAN = float("nan")


class Loader(yaml.CSafeLoader):
    """Reads YAML 1.2, in which `1e38` is a number."""


Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^-?[0-9.]+e-?[0-9]+$"), "-0123456789"
)


class Peer:
    def __init__(self, rig, is_slow):
        self.rig, self.is_slow = rig, is_slow
        self._said = rig.listen(self.name("text"), String, latched=True)
        self._heard = 0
        self._written = {}
        last = self.name("front/fibonacci/_action/status")
        rig.wait(lambda: rig.node.count_publishers(last), PATIENCE)

    def name(self, name):
        return f"{self.rig.space}/{name}"

    def hear(self):
        """The next thing that the peer says."""
        self.rig.wait(lambda: len(self._said) > self._heard, PATIENCE)
        self._heard += 1
        return plain(yaml.load(self._said[self._heard - 1].data, Loader))

    def send(self, message):
        self.rig.publish(self.name(f"read/{type(message).__name__}"), message)

    def ask_to_write(self, kind, value):
        """Returns the list to which the message will be added."""
        if kind not in self._written:
            topic = self.name(f"written/{kind.__name__}")
            self._written[kind] = self.rig.listen(topic, kind, latched=True)
        self._written[kind].clear()
        text = yaml.dump(value, Dumper=yaml.CSafeDumper)
        self.rig.publish(self.name(f"write/{kind.__name__}"), String(data=text))
        return self._written[kind]

    def write(self, kind, value):
        written = self.ask_to_write(kind, value)
        return plain(self.rig.wait(lambda: written, PATIENCE)[0])
