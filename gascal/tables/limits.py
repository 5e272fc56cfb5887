"""How large a table may be. docs/tables.md states these."""

from dataclasses import dataclass

MB = 1_000_000
LINE_CHARACTERS = 1_000_000
CELL_CHARACTERS = 131_072
COLUMNS = 16_384
ROWS_ABOVE_HEADER = 200
SHEETS = 1000
MERGED_RANGES = 100_000
XML_DEPTH = 64
XML_TAG_BYTES = 2 * MB
ZIP_DIRECTORY_BYTES = 2 * MB
# Real workbooks unpack to some 5 to 30 times their size.
EXPANSION, ALWAYS_UNPACKED = 200, 10 * MB
# Styles and lists of sheets are held in memory.
SMALL_PART_BYTES = 30 * MB


@dataclass(frozen=True)
class Size:
    file_bytes: int
    unpacked_bytes: int
    rows: int


HELD = Size(50 * MB, 200 * MB, 250_000)
STREAMED = Size(4000 * MB, 4000 * MB, 100_000_000)
