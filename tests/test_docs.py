import os
import re
import shlex
import subprocess
import sys

import pytest
from psycopg.conninfo import conninfo_to_dict

from tests.support import ROOT, run_python

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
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


def console_of(text):
    """Return each command that a page shows after a prompt, with its output."""
    return re.findall(r"(?ms)^\$ (.*?)\n(.*?)^(?=```|\$ )", text)


def output_of(line, **options):
    """Run `ewkb ...` or `echo TEXT | ewkb ...`, without a shell, which Windows lacks."""
    words = shlex.split(line)
    arguments, given = (words[4:], words[1]) if words[0] == "echo" else (words[1:], "")
    command = [sys.executable, "-m", "ewkb", *arguments]
    done = subprocess.run(command, input=given, capture_output=True, text=True, **options)
    return done.stdout + done.stderr


@pytest.mark.parametrize("start", ["echo", "ewkb inspect"])
def test_the_command_prints_what_its_page_shows(start):
    console = console_of((ROOT / "docs/command.md").read_text("utf-8"))
    ((line, shown),) = [each for each in console if each[0].startswith(start)]
    assert output_of(line) == shown


def test_the_tutorial_draws_its_pictures_and_its_commands_print_what_it_shows(fresh_url, tmp_path):
    """Its own database ends with its Python, so this takes its way for a database of one's own."""
    page = ROOT / "docs/tutorial.md"
    text = page.read_text("utf-8")
    run_python("\n".join([f"url = {fresh_url!r}", *examples(page)[1:]]), cwd=tmp_path)
    shown = re.findall(r"\]\(tutorial/(.*)\)", text)
    assert shown == sorted(each.name for each in tmp_path.glob("*.png")) != []
    assert console_of(text)
    for line, printed in console_of(text):
        assert output_of(line.replace("URL", fresh_url), cwd=tmp_path) == printed


def test_the_reference_is_what_the_docstrings_say():
    """`make reference` brings it up to date."""
    plain_source = {**os.environ, "PYTHONPATH": str(ROOT / "src"), "PYTHONUTF8": "1"}
    page = run_python((ROOT / "scripts/reference.py").read_text("utf-8"), env=plain_source)
    assert (ROOT / "docs/reference.md").read_text("utf-8") == page
