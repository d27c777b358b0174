"""A project on disk, whose commands run in a process of their own."""

import os

from tests.django.project import ENGINE, database
from tests.support import run_python

PROGRAM = """
import django, sys
from django.core.management import call_command, execute_from_command_line
django.setup()
def manage(line):
    execute_from_command_line(["manage.py", *line.split()])
"""
INDEXES = """
SELECT tablename || ' ' || substring(indexdef from 'USING (.*)') FROM pg_indexes
WHERE tablename LIKE 'town%' AND indexname NOT LIKE '%pkey'
"""
COLUMNS = """
SELECT attrelid::regclass || '.' || attname, format_type(atttypid, atttypmod) FROM pg_attribute
WHERE attrelid IN (SELECT oid FROM pg_class WHERE relname LIKE 'town%' AND relkind = 'r')
    AND atttypid::regtype::text IN ('geometry', 'geography', 'raster')
"""


class Site:
    def __init__(self, root, url):
        self.root, self.url = root, url
        self.migrations = root / "town/migrations"
        self.migrations.mkdir(parents=True)
        for folder in (self.migrations, self.migrations.parent):
            (folder / "__init__.py").touch()
        self.configure()

    def configure(self, app="ewkb.django", engine=ENGINE):
        (self.root / "settings.py").write_text(
            f"INSTALLED_APPS = {['town', app]}\n"
            f"DATABASES = { {'default': database(self.url, engine)} }\n"
            "DEFAULT_AUTO_FIELD = 'django.db.models.AutoField'\nSECRET_KEY = 'for tests'\n"
        )

    def models(self, source, module="ewkb.django"):
        text = f"import ewkb\nfrom {module} import models\n{source}"
        (self.root / "town/models.py").write_text(text)

    def run(self, *lines, **options):
        """Run commands of manage.py, and lines of Python, which start with a ">"."""
        code = [line[1:] if line[0] == ">" else f"manage({line!r})" for line in lines]
        extra = {"DJANGO_SETTINGS_MODULE": "settings", "PYTHONDONTWRITEBYTECODE": "1"}
        program = PROGRAM + "\n".join(code)
        return run_python(program, cwd=self.root, env=os.environ | extra, **options)

    def edit(self, old, new, pattern="0*.py"):
        for path in self.migrations.glob(pattern):
            path.write_text(path.read_text().replace(old, new))


def indexes(conn):
    return sorted(row[0] for row in conn.execute(INDEXES))


def columns(conn):
    return dict(conn.execute(COLUMNS).fetchall())
