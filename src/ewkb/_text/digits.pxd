# The compiled form of digits.py: exact integer arithmetic for the usual magnitudes, which is
# several times as fast as repr() and float(), and digits.py itself for the rest.

from ewkb._wkb cimport raw

cdef extern from "digits.h":
    int ewkb_spell(double value, char *text)
    int ewkb_spell_json(double value, int places, char *text)
    bint ewkb_parse(const unsigned char *text, Py_ssize_t size, double *value)

cdef inline int add_number(bytearray out, int separator, double value) except -1:
    cdef char text[64]
    text[0] = separator
    cdef int size = 1 + ewkb_spell(value, text + 1)
    raw.memcpy(raw.grow(out, size), text, size)
    if size == 1:
        from ewkb._text.digits import spell
        spelled = spell(value)
        raw.add_bytes(out, spelled, 0, len(spelled))

cdef inline int add_json_number(bytearray out, bytes before, double value, int places) except -1:
    cdef char text[72]
    cdef Py_ssize_t lead = min(len(before), 4)
    raw.memcpy(text, <char *>before, lead)
    cdef int size = ewkb_spell_json(value, places, text + lead)
    raw.memcpy(raw.grow(out, lead + size), text, lead + size)
    if not size:
        from ewkb._text.digits import spell_json
        spelled = spell_json(value, places)
        raw.add_bytes(out, spelled, 0, len(spelled))

cdef inline Py_ssize_t end_of_run(bytes text, Py_ssize_t pos) except -1:
    cdef const unsigned char *first = raw.span(text, 0, pos)
    cdef Py_ssize_t size = len(text)
    while pos < size and <unsigned char>(first[pos] - 48) < 10:
        pos += 1
    return pos

cdef inline double parse(bytes text, Py_ssize_t start, Py_ssize_t end) except? -1.5e300:
    cdef double value
    if ewkb_parse(raw.span(text, start, end - start), end - start, &value):
        return value
    return float(text[start:end])
