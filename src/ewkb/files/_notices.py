"""Warnings, and the names of options in messages. The readers of text share them."""

from ewkb._textfiles import FileWarning, option, warn

__all__ = ["FileWarning", "option", "warn"]
