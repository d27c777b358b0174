# The compiled form of pgresult.py, which makes no object for a cell. Like psycopg's own C code, it
# reads the first members of libpq's struct: we link to no libpq, since a process may hold several.

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.string cimport memcpy

from ewkb._wkb cimport raw

ctypedef struct Cell:
    int size  # -1 for NULL
    char *start

ctypedef struct Result:
    int rows
    int columns
    void *descriptions
    Cell **cells

cdef inline Result *opened(object result, int index) except NULL:
    cdef Result *held = <Result *><size_t>(result.pgresult_ptr or 0)
    if held == NULL or held.rows != result.ntuples or held.columns != result.nfields:
        raise RuntimeError("libpq's result is not laid out as expected")
    if not 0 <= index < held.columns:
        raise IndexError("index out of range")
    return held

cdef inline Py_ssize_t add_values(list values, object result, int index) except -1:
    cdef Result *held = opened(result, index)
    cdef Py_ssize_t row, total = 0
    cdef Cell cell
    for row in range(held.rows):
        cell = held.cells[row][index]
        values.append(None if cell.size < 0 else PyBytes_FromStringAndSize(cell.start, cell.size))
        total += max(cell.size, 0)
    return total

cdef inline Py_ssize_t add_cells(
    bytearray data, bytearray sizes, object result, int index
) except -1:
    cdef Result *held = opened(result, index)
    cdef raw.byte *size_at = raw.grow(sizes, 4 * <Py_ssize_t>held.rows)
    cdef Py_ssize_t row, before = len(data)
    cdef Cell cell
    for row in range(held.rows):
        cell = held.cells[row][index]
        memcpy(size_at + 4 * row, &cell.size, 4)
        if cell.size > 0:
            memcpy(raw.grow(data, cell.size), cell.start, cell.size)
    return len(data) - before
