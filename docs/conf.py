"""How Sphinx makes a site of the repository's Markdown: `make docs`. The README is its home."""

NAVIGATION = {
    "Tutorial": "tutorial",
    "Tasks: files and tables": "sync files dumping frames arrow bulk rasters connections command",
    "Tasks: queries": "near service psycopg asyncpg values geojson testing ../examples/README",
    "Tasks: SQLAlchemy": "sqlalchemy functions alembic recipes geoalchemy2",
    "Tasks: Django": "django django-map django-api geodjango",
    "Reference": "reference formats rules/files rules/tables rules/sync rules/rasters"
    " rules/sqlalchemy rules/django upgrading",
    "Background": "performance platforms architecture ../CONTRIBUTING",
}

project = html_title = "ewkb"
root_doc = "README"
include_patterns = ["*.md", "docs/**", "examples/*.md"]
exclude_patterns = [".*", "build", "venv"]  # Wine's folder in build/ links to the whole disk
extensions = ["myst_parser", "sphinx_copybutton"]
myst_heading_anchors = 3  # as GitHub makes them, so that one link serves both
smartquotes = False  # they would make a dash of the start of a flag
html_theme = "furo"
html_static_path = html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False
copybutton_exclude = ".gp, .go"  # the prompts and the output of a console


def add_navigation(app, name, source):
    """Give the home page its tables of contents here, so that the README stays plain Markdown."""
    if name == root_doc:
        for caption, pages in NAVIGATION.items():
            listed = "\n".join(f"docs/{page}" for page in pages.split())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption!r}\n\n{listed}\n```\n"


def setup(app):
    app.connect("source-read", add_navigation)
