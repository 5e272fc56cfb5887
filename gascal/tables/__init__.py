"""Users' tables, CSV or xlsx."""

from gascal.tables.table import Column, Table, TableOptions, read_table

__all__ = ["Column", "Table", "TableOptions", "read_table"]
