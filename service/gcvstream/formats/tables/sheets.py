"""A program that prints a workbook's sheets as JSON, within a limit of memory.

The parser lays a sheet out in full, copies a shared text into each cell that uses it, and ends its process if
that memory is refused. A small file can ask for any amount, so it runs apart. It imports nothing of gcvstream,
to start quickly.
"""

import io
import json
import sys
from contextlib import suppress
from datetime import date, time, timedelta

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def _text(value: date | time | timedelta) -> str:
    if not isinstance(value, timedelta):
        return value.isoformat()
    minutes, seconds = divmod(value.days * 86_400 + value.seconds, 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}.{value.microseconds:06}"


def main(memory: int, wanted: str) -> None:
    """Every sheet's name; and the rows of the visible sheets, or of the one that is wanted."""
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        sheets: dict[str, object] = {}
        for number, each in enumerate((s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet), 1):
            sheets[each.name] = None
            if wanted in (each.name.lower(), str(number)) if wanted else each.visible == SheetVisibleEnum.Visible:
                sheet = book.get_sheet_by_name(each.name)
                sheets[each.name] = (sheet.start or (0, 0))[0], sheet.to_python()
        answer = json.dumps({"sheets": sheets}, default=_text)
    except MemoryError:
        raise
    except BaseException as error:  # a panic in the parser is no Exception
        answer = json.dumps({"fault": str(error)})
    sys.stdout.write(answer)


if __name__ == "__main__":
    main(int(sys.argv[1]), json.loads(sys.argv[2]))
