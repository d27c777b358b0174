"""Text that people export: CSV, TSV, psql's output and JSON streams."""

from ewkb._exports.notices import FileWarning, option, spelled_by, warn

__all__ = ["FileWarning", "option", "spelled_by", "warn"]
