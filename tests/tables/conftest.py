import uuid

import pytest

from ewkb._bulk.write import staging


@pytest.fixture
def role(plain):
    """A role that may use the test's schema, and has no other right."""
    name = f"role_{uuid.uuid4().hex}"
    schema = plain.execute("SELECT current_schema()").fetchone()[0]
    plain.execute(f"CREATE ROLE {name}; GRANT USAGE ON SCHEMA {schema} TO {name}")
    yield name
    plain.execute(f"RESET ROLE; DROP OWNED BY {name} CASCADE; DROP ROLE {name}")


@pytest.fixture(params=["parameters", "staged"])
def either_way(request, monkeypatch):
    """Send the test's few rows as parameters, and then as many would go: through a table."""
    if request.param == "staged":
        monkeypatch.setattr(staging, "MOST_ROWS", 0)
