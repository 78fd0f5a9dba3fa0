"""GPX and TCX: a row for each point of a track."""

from __future__ import annotations

import re
from xml.parsers import expat

from gcvstream.errors import FormatError, quote
from gcvstream.formats.tables.options import ReadOptions
from gcvstream.formats.tables.records import record_table
from gcvstream.formats.tables.table import Table, check_columns, check_rows

OPENS_XML = re.compile(rb"\s*+<(?:\?xml|!--|!doctype|html|gpx|TrainingCenterDatabase)", re.IGNORECASE)
# The elements that are points, best first.
_POINTS = ("trkpt", "Trackpoint", "rtept", "wpt")


def track_table(data: bytes, options: ReadOptions, max_rows: int | None) -> Table:
    """The columns are a point's attributes and the innermost elements in it, such as `ele` and `hr`."""
    points: dict[str, dict[int, dict[str, str]]] = {name: {} for name in _POINTS}
    lines: list[int] = []
    path: list[str] = []
    text: list[str] = []
    point: dict[str, str] | None = None
    parser = expat.ParserCreate("utf-8")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal point
        path.append(name := tag.rpartition(":")[2])
        text.clear()
        if name in points:
            point = points[name][len(lines)] = {k: v for k, v in attributes.items() if not k.startswith("xmlns")}
            lines.append(parser.CurrentLineNumber)
            check_rows(len(points[name]), max_rows)

    def end(_: str) -> None:
        nonlocal point
        name = path.pop()
        if name in points:
            point = None
        elif point is not None and (content := "".join(text).strip()):
            point[path[-1] if name == "Value" else name] = content
            check_columns(len(point))
        text.clear()

    def refuse(*_: object) -> None:
        # Entities, which can expand without bound, need a document type; no track has one.
        raise FormatError("this is a web page or other XML; of XML only GPX and TCX tracks can be read")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text.append, refuse
    try:
        parser.Parse(data.lstrip(), True)
    except expat.ExpatError as error:
        raise FormatError(f"the XML cannot be read: {quote(str(error), 120)}") from None
    found = next(filter(None, points.values()), None)
    if not found:
        raise FormatError("the XML holds no points of a track; of XML only GPX and TCX can be read")
    return record_table(list(found.values()), [lines[k] for k in found], "line", len(data), options)
