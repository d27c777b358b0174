from tests.tables.conftest import role  # noqa: F401
