"""A driver's connection: locking, pipelines, savepoints, COPY, cancelling, adapters and codecs.

Import from its modules. This file imports none of them, so that asyncpg's codecs need no libpq.
"""
