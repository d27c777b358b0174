"""Run a query, and hand each column's cells to its reader while the server makes the next rows."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Awaitable, Callable, Mapping
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar

from psycopg.pq.abc import PGresult

from ewkb._errors import Error, InvalidValueError, add_context
from ewkb._link import Link, Statement
from ewkb._postgis import SqlType
from ewkb._rows import echo, find_types, install_adapters
from ewkb._tables.connection import Request
from ewkb._tables.wire import Cells, loops

T = TypeVar("T")

# Rows come in small chunks, since they may be large, and are decoded when enough have gathered.
_RECEIVED_ROWS = 250
_DECODED_ROWS = 4000
_DECODED_BYTES = 1 << 20
_PLAIN = (str, int, float, bytes, Decimal, date, type(None))


class ResultColumn(NamedTuple):
    name: str
    type: SqlType
    typmod: int
    origin: tuple[int, int]  # the table's OID and the column's number, or zeros
    process: Callable[[Any], Any] | None


class Reader:
    """Collects one column."""

    wants_text = False  # then it may get `add_text` in place of `add`
    wants_values = False  # then it always gets `add_values`

    def __init__(self, column: ResultColumn) -> None:
        self.column = column

    def add(self, cells: Cells) -> None:
        raise NotImplementedError

    def add_text(self, cells: Cells) -> None:
        raise NotImplementedError

    def add_values(self, values: list[bytes | None]) -> None:
        raise NotImplementedError

    async def take(self, link: Link) -> Any:
        """Return what was added since the last call. The connection is free for queries."""
        raise NotImplementedError


class Result:
    """The readers of a query's columns. The query is described first, and runs only once."""

    def __init__(self, link: Link, statement: Statement, readers: list[Any]) -> None:
        self.link = link
        self.statement = statement
        self.readers = readers
        self.start = self.count = 0  # the rows before the last `pull`, and in it

    @classmethod
    async def describe(
        cls, link: Link, request: Request, make: Callable[[Link, ResultColumn], Reader]
    ) -> Result:
        if not _is_plain(request):
            await install_adapters(link)
        statement = link.statement(request.query, request.params)
        shape = await link.describe(statement)
        places = range(shape.nfields)
        names = [(shape.fname(place) or b"").decode() for place in places]
        if not names:
            raise InvalidValueError("the query returns no columns")
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InvalidValueError(f"the result has several columns named {repeated}; use AS")
        readers = []
        for place, found in enumerate(await find_types(link, list(map(shape.ftype, places)))):
            processor = request.processor(place, names[place], len(names))
            process = processor(found.oid) if processor else None
            origin = (shape.ftable(place), shape.ftablecol(place))
            readers.append(
                make(link, ResultColumn(names[place], found, shape.fmod(place), origin, process))
            )
        return cls(link, statement, readers)

    async def pull(self, statement: Statement | str) -> list[Any]:
        """Run the query, or a FETCH of it, and return what each reader made."""
        self.start, self.count = self.start + self.count, 0
        if all(reader.column.type.binary for reader in self.readers):
            await self._run(statement, _give, binary=True)
        else:
            await self._pull_text(statement)
        return [await reader.take(self.link) for reader in self.readers]

    async def _run(
        self, statement: Statement | str, give: Callable[[Reader, Any], None], binary: bool
    ) -> None:
        gatherer = loops.Gatherer([binary and reader.wants_values for reader in self.readers])
        oids = [reader.column.type.oid for reader in self.readers]

        def flush() -> None:
            huge = gatherer.size >> 30  # some Arrow types hold less than 2 GiB in a chunk
            for reader, taken in zip(self.readers, gatherer.take(), strict=True):
                if isinstance(taken, list):
                    pieces: Any = [[value] for value in taken] if huge else [taken]
                elif huge:
                    pieces = (Cells.of_values([value]) for value in Cells(*taken).values())
                else:
                    pieces = [Cells(*taken)]
                for piece in pieces:
                    give(reader, piece)

        def consume(chunk: PGresult) -> None:
            if not self.count and list(map(chunk.ftype, range(chunk.nfields))) != oids:
                raise InvalidValueError("the types of the result changed meanwhile; try again")
            self.count += chunk.ntuples
            gatherer.add(chunk)
            if gatherer.rows >= _DECODED_ROWS or gatherer.size >= _DECODED_BYTES:
                flush()

        await self.link.run(statement, consume, binary=binary, chunk=_RECEIVED_ROWS)
        if gatherer.rows:
            flush()

    async def _pull_text(self, statement: Statement | str) -> None:
        """A result has one format, so a column without a binary one makes all come as text."""
        held: deque[tuple[Reader, Cells]] = deque()
        async with self.link.exact_text():
            await self._run(statement, lambda *pair: held.append(pair), binary=False)
            while held:
                reader, cells = held.popleft()
                sql_type = reader.column.type
                if reader.wants_text:
                    reader.add_text(cells)
                elif sql_type.is_text:
                    _give(reader, cells)
                else:
                    oids = [sql_type.oid] * cells.length
                    back = await echo(
                        self.link, cells.values(), oids, sent_binary=False, binary=True
                    )
                    _give(reader, back if reader.wants_values else Cells.of_values(back))


def _give(reader: Reader, taken: Any) -> None:
    try:
        (reader.add_values if reader.wants_values else reader.add)(taken)
    except Error as error:
        add_context(error, f"column {reader.column.name!r}")
        raise


def _is_plain(request: Request) -> bool:
    """Tell a query that cannot need our dumpers, which take a catalog query to set up."""
    params = request.params
    values = params.values() if isinstance(params, Mapping) else () if params is None else params
    return isinstance(request.query, (str, bytes)) and all(isinstance(v, _PLAIN) for v in values)


async def read_whole(
    link: Link,
    request: Request,
    make: Callable[[Link, ResultColumn], Reader],
    build: Callable[[Result, Statement | str], Awaitable[T]],
) -> T:
    """Read a result at once. `build` pulls the statement that it is given."""
    async with link.atomic():
        result = await Result.describe(link, request, make)
        return await build(result, result.statement)
