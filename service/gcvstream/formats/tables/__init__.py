"""The one reader of tables: CSV and its kin, JSON, JSON Lines and xlsx, as people really save them.

A file is decoded (`decoding`), split into rows (`dialect`, `records`, `workbook`) and searched for its table
(`header`). Then columns get their roles (`choice`, `sensors`) and are read (`numbers`, `times`).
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
