"""Prometheus remote write 1.0 into one write for each series."""

import math
from collections import defaultdict
from typing import Any

import cramjam
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from gcvstream.errors import FormatError, TooLargeError, quote
from gcvstream.estimation.write import LARGEST
from gcvstream.formats.batch import Batch
from gcvstream.formats.stream_names import fitted, remembered, series_name

_MILLISECOND = 10**6
# Far more than any exporter sets. It bounds the work of naming one series.
_MOST_LABELS = 1000

_Field = descriptor_pb2.FieldDescriptorProto
# The specification's messages, as (name, number, type); a list marks a repeated field. Exemplars and metadata are
# passed over. A message that is declared as bytes stays unread until it is needed, and labels seldom are.
_MESSAGES: dict[str, list[tuple[str, int, Any]]] = {
    "WriteRequest": [("timeseries", 1, [_Field.TYPE_BYTES])],
    "TimeSeries": [
        ("labels", 1, [_Field.TYPE_BYTES]),
        ("samples", 2, [_Field.TYPE_BYTES]),
        ("histograms", 4, [_Field.TYPE_BYTES]),
    ],
    "Label": [("name", 1, _Field.TYPE_BYTES), ("value", 2, _Field.TYPE_BYTES)],
    "Sample": [("value", 1, _Field.TYPE_DOUBLE), ("timestamp", 2, _Field.TYPE_INT64)],
}


def _message_classes() -> list[Any]:
    """Built here, since generated code is tied to the release of protobuf that made it."""
    file = descriptor_pb2.FileDescriptorProto(name="remote_write.proto", syntax="proto3")
    for message, fields in _MESSAGES.items():
        add = file.message_type.add(name=message).field.add
        for name, number, kind in fields:
            if isinstance(kind, list):
                add(name=name, number=number, type=kind[0], label=_Field.LABEL_REPEATED)
            else:
                add(name=name, number=number, type=kind, label=_Field.LABEL_OPTIONAL)
    classes = message_factory.GetMessages([file], descriptor_pool.DescriptorPool())
    return [classes[message] for message in _MESSAGES]


_WriteRequest, _TimeSeries, _Label, _Sample = _message_classes()


class _BadLabelsError(Exception):
    """A series breaks the specification's rules for labels."""


def expand(body: bytes, max_bytes: int) -> bytes:
    """The content of a snappy block. Its first bytes give its size, so one too large costs nothing to refuse."""
    try:
        if (size := cramjam.snappy.decompress_raw_len(body)) > max_bytes:
            raise TooLargeError(
                f"the body expands to {size:,} bytes, and the limit (max_body_bytes) is {max_bytes:,}; "
                "lower the sender's max_samples_per_send"
            )
        return bytes(cramjam.snappy.decompress_raw(body))
    except cramjam.DecompressionError as error:
        raise FormatError(f"the body is not in snappy's block format: {error}") from None


def parse_write_request(message: bytes, max_samples: int) -> Batch:
    """NaN, of which a stale marker is one, is a missing value. Infinities and native histograms are unusable."""
    try:
        return _batch(_WriteRequest.FromString(message).timeseries, max_samples)
    except DecodeError:
        raise FormatError("the body is not a prometheus.WriteRequest in protobuf") from None


def _batch(all_series: Any, max_samples: int) -> Batch:
    points: defaultdict[str, dict[int, float]] = defaultdict(dict)
    totals, faults, unusable, sent = set(), [], 0, 0
    _check_count(len(all_series), max_samples)
    for series in map(_TimeSeries.FromString, all_series):
        _check_count(sent := sent + len(series.samples), max_samples)
        try:
            name, is_total = _identify(series.labels)
        except _BadLabelsError as fault:
            faults.append(str(fault))
            unusable += len(series.samples) + len(series.histograms)
            continue
        if is_total:
            totals.add(name)
        unusable += len(series.histograms)
        for sample in map(_Sample.FromString, series.samples):
            if abs(value := sample.value) > LARGEST:
                unusable += 1
            else:
                # A stale marker is a signalling NaN, which arithmetic would warn of.
                points[name][sample.timestamp * _MILLISECOND] = math.nan if math.isnan(value) else value
    batch = Batch(points, unusable=unusable)
    batch.totals, batch.faults = totals, faults
    return batch


def _check_count(count: int, max_samples: int) -> None:
    if count > max_samples:
        raise TooLargeError(
            f"this write has more samples than the limit (max_samples) of {max_samples:,}; "
            "lower the sender's max_samples_per_send"
        )


def _identify(labels: Any) -> tuple[str, bool]:
    """A series' stream, and whether it is a running total."""
    if len(labels) > _MOST_LABELS:
        raise _BadLabelsError(f"a series has more than {_MOST_LABELS:,} labels")
    return _identify_written(_TimeSeries(labels=labels).SerializeToString())


@remembered
def _identify_written(labels_alone: bytes) -> tuple[str, bool]:
    labels: dict[str, str] = {}
    for label in map(_Label.FromString, _TimeSeries.FromString(labels_alone).labels):
        name = label.name.decode(errors="surrogateescape")
        if not name or name in labels:
            fault = f"the label {quote(name)} twice" if name else "a label without a name"
            raise _BadLabelsError(f"a series of {quote(labels.get('__name__', ''))} has {fault}")
        labels[name] = label.value.decode(errors="surrogateescape")
    metric = labels.pop("__name__", "")
    # To Prometheus, a label that is empty is not there.
    if not (name := series_name(metric, [pair for pair in labels.items() if pair[1]])):
        raise _BadLabelsError("a series has no labels")
    return fitted(name), metric.endswith("_total")
