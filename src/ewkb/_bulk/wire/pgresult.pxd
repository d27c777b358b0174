# The compiled form of pgresult.py, which makes no object for a cell. Like psycopg's own C code, it
# reads the first members of libpq's struct: we link to no libpq, since a process may hold several.
# The struct is private, so a caller must ask `is_readable` first.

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

cdef inline Result *struct_of(object result) except? NULL:
    """Return the struct, or NULL if its counts of rows and columns are not where expected."""
    cdef Result *held = <Result *><size_t>(result.pgresult_ptr or 0)
    if held == NULL or held.rows != result.ntuples or held.columns != result.nfields:
        return NULL
    return held

cdef inline bint is_readable(object result) except -1:
    cdef Result *held = struct_of(result)
    cdef Cell cell
    cdef int index
    if held == NULL or held.rows < 1 or held.cells == NULL:
        return False
    for index in range(held.columns):
        cell = held.cells[held.rows - 1][index]
        value = result.get_value(held.rows - 1, index)
        if cell.size != (-1 if value is None else len(value)):  # before its pointer is followed
            return False
        if cell.size > 0 and PyBytes_FromStringAndSize(cell.start, cell.size) != value:
            return False
    return True

cdef inline Result *opened(object result, int index) except NULL:
    cdef Result *held = struct_of(result)
    if held == NULL or not 0 <= index < held.columns:
        raise RuntimeError("libpq's result is not laid out as expected")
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
