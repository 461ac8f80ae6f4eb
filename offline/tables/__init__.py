"""Tables: read as people really save them, written one way."""

from offline.tables.layout import column_key
from offline.tables.reading import Table, read_table
from offline.tables.writing import write_table

__all__ = ["Table", "column_key", "read_table", "write_table"]
