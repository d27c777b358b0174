"""The WKT reader, for `make fuzz`."""

from tests.support import mutations


def seeds():
    return map(str.encode, mutations.text_seeds())


def check(data):
    mutations.check_text(data.decode(errors="replace"))
