"""Create the countries, in Web Mercator, and the cities."""

import sqlalchemy as sa
from alembic import op

import ewkb.sqlalchemy

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "countries",
        sa.Column("name", sa.String(), primary_key=True),
        sa.Column("continent", sa.String(), nullable=False),
        sa.Column("border", ewkb.sqlalchemy.GEOMETRY("MultiPolygon", 3857), nullable=False),
    )
    op.create_index("ix_countries_border", "countries", ["border"], postgresql_using="gist")
    op.create_table(
        "cities",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("location", ewkb.sqlalchemy.GEOGRAPHY("Point", 4326), nullable=False),
    )
    op.create_index("ix_cities_location", "cities", ["location"], postgresql_using="gist")


def downgrade() -> None:
    op.drop_table("cities")
    op.drop_table("countries")
