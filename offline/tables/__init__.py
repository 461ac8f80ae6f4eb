"""Tables: read as people really save them, written one way."""

from offline.tables.reading import Table, column_key, read_table
from offline.tables.writing import write_table

__all__ = ["Table", "column_key", "read_table", "write_table"]
