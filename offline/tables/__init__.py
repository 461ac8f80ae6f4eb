"""Tables: read as people really save them, written one way."""

from offline.tables.reading import Table, column_key, read_table
from offline.tables.writing import as_text_cell, write_table

__all__ = ["Table", "as_text_cell", "column_key", "read_table", "write_table"]
