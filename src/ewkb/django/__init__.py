"""PostGIS in Django, on its own PostgreSQL engine. Add "ewkb.django" to `INSTALLED_APPS`.

The modules are `models`, `functions`, `measure`, `forms`, `admin`, `views`, `operations`,
`rest_framework` and `filters`.
"""

from ewkb._errors import require as _require

_require("django", "django")

__all__: list[str] = []
