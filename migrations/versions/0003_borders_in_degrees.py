"""Move the borders from Web Mercator to longitude and latitude."""

from alembic import op

import ewkb.sqlalchemy

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.alter_column(
        "countries",
        "border",
        type_=ewkb.sqlalchemy.GEOMETRY("MultiPolygon", 4326),
        postgresql_using="ST_Transform(border, 4326)",
    )


def downgrade() -> None:
    op.alter_column(
        "countries",
        "border",
        type_=ewkb.sqlalchemy.GEOMETRY("MultiPolygon", 3857),
        postgresql_using="ST_Transform(border, 3857)",
    )
