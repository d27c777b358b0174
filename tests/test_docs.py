import os
import re
import shlex
import subprocess
import sys

import pytest
from psycopg.conninfo import conninfo_to_dict

from tests.support import ROOT, run_python

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
VARIABLES = {"dbname": "PGDATABASE"}

# What settings.py and `manage.py migrate` do for the models of a page.
DJANGO_PROJECT = """
import os, django, django.conf, django.db

database = {"ENGINE": "django.db.backends.postgresql", "NAME": os.environ["PGDATABASE"]}
django.conf.settings.configure(
    INSTALLED_APPS=["ewkb.django", "__main__"], DATABASES={"default": database}
)
django.setup()

def migrate(sender, **kwargs):
    with django.db.connection.schema_editor() as editor:
        editor.create_model(sender)

django.db.models.signals.class_prepared.connect(migrate)
"""


def examples(page):
    return re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text("utf-8"))


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_the_examples_of_a_page_run_in_order(page, fresh_url, tmp_path):
    """The examples connect with libpq's defaults, which the environment points at PostGIS."""
    settings = conninfo_to_dict(fresh_url).items()
    environment = {
        **os.environ,
        **{VARIABLES.get(key, f"PG{key.upper()}"): value for key, value in settings},
        "EWKB_TEST_BACKEND": "url",
        "EWKB_DATABASE_URL": fresh_url,
    }
    code = "\n".join(examples(page))
    if "from ewkb.django" in code and "settings.configure" not in code:
        code = DJANGO_PROJECT + code
    (tmp_path / "example.py").write_text(code, "utf-8")
    runner = ["-m", "pytest"] if "\ndef test_" in code else []
    command = [sys.executable, *runner, "example.py"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    # A comment behind print() is what it prints.
    for expected in re.findall(r"print\(.*\)  # (.*)", code):
        assert expected in done.stdout.splitlines()


@pytest.mark.parametrize("start", ["echo", "ewkb inspect"])
def test_the_command_prints_what_its_page_shows(start):
    text = (ROOT / "docs/command.md").read_text("utf-8")
    ((line, shown),) = re.findall(rf"(?ms)^\$ ({start} .*?)\n(.*?)^```", text)
    script = f'ewkb() {{ {shlex.quote(sys.executable)} -m ewkb "$@"; }}; {line}'
    done = subprocess.run(script, shell=True, capture_output=True, text=True)
    assert done.stdout + done.stderr == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_its_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_reference_is_what_the_docstrings_say():
    """`make reference` brings it up to date."""
    plain_source = {**os.environ, "PYTHONPATH": str(ROOT / "src"), "PYTHONUTF8": "1"}
    page = run_python((ROOT / "scripts/reference.py").read_text("utf-8"), env=plain_source)
    assert (ROOT / "docs/reference.md").read_text("utf-8") == page
