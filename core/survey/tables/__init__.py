"""The one reader behind every table that a user gives, and the writer of those given back."""

from .columns import Column, Kind
from .reader import Row, read_table
from .writer import UNITS_COLUMN, write_table

__all__ = ["UNITS_COLUMN", "Column", "Kind", "Row", "read_table", "write_table"]
