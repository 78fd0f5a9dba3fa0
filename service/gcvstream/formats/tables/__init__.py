"""The one reader of tables, as people and instruments really save them.

`opening` unpacks a file and hands it to its format: `dialect` and `logs` for text, `records` and `nesting` for
JSON, `workbook`, `parquet` or `tracks`. `header` and `headings` find the table and its names, and `rows` its end.
Then columns get their roles (`choice`, `timing`, `pace`, `sensors`), and `reading` reads them (`numbers`, `times`)
and names what looks wrong (`doubts`).
"""

from gcvstream.formats.tables.options import AmbiguityError, ReadOptions
from gcvstream.formats.tables.preview import Preview, PreviewColumn, preview_table
from gcvstream.formats.tables.reading import Reading, read_columns, read_table

__all__ = [
    "AmbiguityError",
    "Preview",
    "PreviewColumn",
    "ReadOptions",
    "Reading",
    "preview_table",
    "read_columns",
    "read_table",
]
