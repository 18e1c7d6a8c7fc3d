"""Which topic, and on TF which frame, each sensor reads from a bag."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from rfls_ros.errors import InputError
from rfls_ros.parameters.definitions import DEFINITIONS
from rfls_ros.parameters.values import Parameters, Sensor
from rfls_ros.recordings.bags.decoding.decoder import ENCODINGS, Decoder, deserializer_of
from rfls_ros.recordings.bags.storage.base import Channel, Storage
from rfls_ros.recordings.messages.fields import position_advice, position_fields
from rfls_ros.recordings.messages.known import (
    KNOWN_TYPES,
    POSITION_TYPES,
    frame_matcher,
    short_name,
)
from rfls_ros.recordings.recording import ChoiceError, TopicError, choose_topics
from rfls_ros.tracking.measurements import Transform

TF = "TFMessage"

_MAX_SURVEYED = 200  # topics whose definitions are searched for positions
_MAX_FRAMES = 10_000


class Topics:
    """The topics of a bag that have messages, each with one of its channels."""

    def __init__(self, path: Path, storages: Sequence[Storage]) -> None:
        self._path, self._storages = path, storages
        self._all: dict[str, list[tuple[Storage, int]]] = {}
        for storage in storages:
            for key, channel in storage.channels.items():
                self._all.setdefault(channel.name, []).append((storage, key))
        known = filter(None, (self.channel(name, known=True) for name in self._all))
        self._known = {channel.name: _short_type(channel) for channel in known}

    def __getitem__(self, name: str) -> Channel:
        if (channel := self.channel(name)) is None:
            raise KeyError(name)
        return channel

    def channel(self, name: str, known: bool = False) -> Channel | None:
        """The topic's first channel that has messages; one of a known type, if there is one."""
        for wanted in (POSITION_TYPES, KNOWN_TYPES, *[None] * (not known)):
            for storage, key in self._all.get(name, ()):
                channel = storage.channels[key]
                if (not wanted or _short_type(channel) in wanted) and storage.has_messages(key):
                    return channel
        return None

    def choose(
        self, wanted: Sequence[str | None], sensors: Sequence[Sensor], prefers_lists: bool
    ) -> list[str]:
        names = [name and self._named(name, sensors[i], i) for i, name in enumerate(wanted)]
        for index, sensor in enumerate(sensors):
            if not names[index]:
                names[index] = self._only(sensor, index, names, prefers_lists)
        return choose_topics(self._path, names, dict.fromkeys(map(str, names), ""))

    def transforms(self, leaf: str, beside: str) -> str | None:
        """`/tf` or `/tf_static`; without it, the one in the namespace of `beside`, or the only."""
        found = [name for name, kind in self._known.items() if kind == TF and name.endswith(leaf)]
        near = [name for name in found if beside.startswith(name.removesuffix(leaf) + "/")]
        return min(near, key=len) if near else found[0] if len(found) == 1 else None

    def _named(self, given: str, sensor: Sensor, index: int) -> str:
        name = "/" + given.strip().strip("/")
        channel = self.channel(name)
        if channel and (sensor.paths or (name not in self._known and _is_read(channel, sensor))):
            return name
        fault = f"{self._path} has no positions on {given!r:.200}"
        if name in self._known:
            # The default name is nobody's choice, so it yields to the one topic of a likelier kind.
            is_default = given == DEFINITIONS["measurement.topic"].default and not index
            likelier = self._frames() if sensor.child_frame else self._of(*POSITION_TYPES)
            if not is_default or name in likelier or len(likelier) != 1:
                return name
            fault = f"{self._path} has several position topics"
        elif channel:
            advice = _advice(channel, f"{sensor.prefix}.position_field")
            fault = f"{name} has the type {channel.type}, so {fault} ({advice})"
        elif name in self._all:
            fault = f"{name} has no messages, so {fault}"
        raise TopicError(fault, self._offers(sensor), index)

    def _only(
        self, sensor: Sensor, index: int, taken: Sequence[str | None], prefers_lists: bool
    ) -> str:
        """The one topic of the likeliest kind that the bag has."""
        offers = {name: kind for name, kind in self._offers(sensor).items() if name not in taken}
        single, lists = self._of(*POSITION_TYPES), self._of("PoseArray", "Detection3DArray")
        frames = self._frames()
        ranks = [lists, single, frames] if prefers_lists else [single, lists, frames]
        if sensor.position_field or sensor.child_frame:
            ranks = [list(offers) if sensor.position_field else frames]
        for rank in [*ranks, [] if sensor.child_frame else list(offers.keys() - self._known)]:
            if len(names := [name for name in rank if name in offers]) == 1:
                return names[0]
            if names:
                raise ChoiceError(f"{self._path} has several position topics", offers, index)
        if sensor.child_frame and not sensor.position_field:
            raise InputError(f"{sensor.prefix}.child_frame is set, but {self._path} has no /tf")
        if any(taken):
            raise InputError(
                f"{self._path} has no position topic besides {', '.join(filter(None, taken))}"
            )
        raise InputError(self._nothing_found(sensor))

    def _of(self, *kinds: str) -> list[str]:
        return [name for name, kind in self._known.items() if kind in kinds]

    def _frames(self) -> list[str]:
        return [name for name in self._of(TF) if not name.endswith("/tf_static")]

    def _offers(self, sensor: Sensor) -> Mapping[str, str]:
        """The topics that this sensor could read, with their types."""
        if self._known and not sensor.position_field:
            return self._known
        return {name: one.type for name, one in self._surveyed() if _is_read(one, sensor)}

    def _surveyed(self) -> Iterator[tuple[str, Channel]]:
        for name in list(self._all)[:_MAX_SURVEYED]:
            if channel := self.channel(name):
                yield name, channel

    def _nothing_found(self, sensor: Sensor) -> str:
        parameter = f"{sensor.prefix}.position_field"
        channels = [channel for storage in self._storages for channel in storage.channels.values()]
        listed = ", ".join(sorted({f"{channel.topic} ({channel.type})" for channel in channels}))
        wanted = f"of a position type ({', '.join(KNOWN_TYPES)})"
        if sensor.position_field:
            wanted = f"with a position at {sensor.position_field!r:.200}"
        lines = [f"{self._path} has no messages {wanted}; its topics are: {listed or 'none':.1000}"]
        for name, channel in self._surveyed():
            try:
                paths = position_fields(deserializer_of(channel).blank)
            except InputError as error:
                lines.append(f"{name} cannot be searched: {error}")
            else:
                lines += [f"--topic {name} -p '{parameter}:={path}'" for path in paths[:5]]
        return "\n  ".join(lines[:1] + sorted(lines[1:])[:20])


def choose_frame(
    source: str,
    sensor: Sensor,
    parameters: Parameters | None,
    edges: Iterator[Transform],
    refuse: Callable[[str, Mapping[str, str]], InputError],
) -> str:
    """The frame or the pattern that a sensor tracks on a TF topic, whose `edges` are searched."""
    takes_several = bool(parameters["targets.enabled"] if parameters else sensor.child_frame)
    pattern = sensor.child_frame.strip() or "*"
    matches, is_pattern = frame_matcher(pattern), any(mark in pattern for mark in "*?[")
    counts: Counter[str] = Counter()
    parents: dict[str, str] = {}
    for edge in edges:
        if (takes_several or not is_pattern) and matches(edge.child):
            return pattern
        counts[edge.child] += 1
        parents[edge.child] = edge.parent
        if len(counts) > _MAX_FRAMES:
            raise InputError(f"{source} has more than {_MAX_FRAMES:,} frames")
    found = list(filter(matches, counts))
    if len(found) == 1 and found[0].strip():
        return found[0]
    fault = f"{source} has no frame {pattern!r:.200}" if counts else f"{source} has no frames"
    if len(found) > 1:
        fault = f"{source} has several frames" + f" like {pattern!r:.200}" * (pattern != "*")
        fault += ", which targets.enabled would all track" * bool(parameters)
    remarks = {n: f"in {parents.get(n)}, {counts[n]} transforms" for n in found or counts if n}
    raise refuse(fault, remarks)


def _is_read(channel: Channel, sensor: Sensor) -> bool:
    try:
        return bool(Decoder(channel, sensor))
    except InputError:
        return False


def _short_type(channel: Channel) -> str:
    return short_name(channel.type) if channel.encoding in ENCODINGS else ""


def _advice(channel: Channel, parameter: str) -> str:
    try:
        return position_advice(deserializer_of(channel).blank, parameter)
    except InputError as error:
        return f"{parameter} reads other types, but {error}"
