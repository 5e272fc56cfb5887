"""Users' tables, CSV or xlsx."""

from gascal.tables.columns import Column, TableOptions
from gascal.tables.stream import Row, open_table
from gascal.tables.table import Table, read_table

__all__ = ["Column", "Row", "Table", "TableOptions", "open_table", "read_table"]
