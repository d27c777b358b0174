"""What a registered engine adds. The entry point and pickles name these two here."""

from ewkb.sqlalchemy._engine.plugin import Plugin, register

__all__ = ["Plugin", "register"]
