"""The order of imports that docs/architecture.md describes."""

import ast
import graphlib

from tests.support import ROOT

# A package imports only from earlier lines.
ORDER = [
    ["_errors", "_pickled_paths", "_scratch", "_wording"],
    ["_wkb"],
    ["_text"],
    ["_core"],
    ["_interop"],
    ["_postgis"],
    ["_textfiles", "_db", "_orm"],
    ["_bulk"],
    ["psycopg", "asyncpg", "arrow", "geopandas"],
    ["dask", "files"],
    ["sync"],
    ["sqlalchemy", "django", "testing"],
    ["alembic"],
    ["_cli"],
    ["", "__main__"],
]
# The same inside ewkb.sqlalchemy.
SQLALCHEMY_ORDER = [
    "_cells",
    "_expressions",
    "_functions",
    "_metres",
    "_nearest",
    "_comparator",
    "_keys",
    "_schema",
    "_types",
    "_raster",
    "_func",
    "_spatial",
    "_storable",
    "_field_for",
    "_engine",
    "",
]
# These have no list of re-exports, since each module may load only what it needs.
BY_MODULE = {"_errors", "_pickled_paths", "_scratch", "_wording", "_db", "_bulk"}
RANK = {package: rank for rank, line in enumerate(ORDER) for package in line}
SOURCES = {
    ".".join(path.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "src/ewkb").rglob("*.py")
}


def package_of(module):
    return [*module.split("."), ""][1]


def imports():
    """Yield who imports, the module and the name in it, the module that it gets, and if lazily."""
    for module, path in SOURCES.items():
        tree = ast.parse(path.read_text("utf-8"))
        functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
        lazy = {inner for function in functions for inner in ast.walk(function)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), module
                for alias in node.names:
                    named = getattr(node, "module", alias.name)
                    got = f"{named}.{alias.name}" if f"{named}.{alias.name}" in SOURCES else named
                    if named.split(".")[0] == "ewkb":
                        yield module, (named, alias.name), got, node in lazy


def is_a_values_convenience(module, got, lazy):
    return lazy and (package_of(module), package_of(got)) == ("_core", "_interop")


def test_packages_import_in_order():
    assert set(map(package_of, SOURCES)) <= set(RANK)
    wrong = [
        (module, got)
        for module, _, got, lazy in imports()
        if package_of(got) != package_of(module)
        and RANK[package_of(got)] >= RANK[package_of(module)]
        and not is_a_values_convenience(module, got, lazy)
        and (module, got) != ("ewkb.__main__", "ewkb._cli")
    ]
    assert wrong == []


def test_the_parts_of_sqlalchemy_import_in_order():
    def rank(module):
        return SQLALCHEMY_ORDER.index([*module.split("."), ""][2])

    wrong = [
        (module, got)
        for module, _, got, _ in imports()
        if package_of(module) == package_of(got) == "sqlalchemy" and rank(got) > rank(module)
    ]
    assert wrong == []


def offered(package):
    tree = ast.parse(SOURCES[package].read_text("utf-8"))
    lists = [node.value for node in tree.body if ast.unparse(node).startswith("__all__")]
    return {name for each in lists for name in ast.literal_eval(each)}


def is_offered(named, name):
    """Return whether this is a package, or what a chain of `__all__` lists leads to from one."""
    if "ewkb" in (named, named.rpartition(".")[0]) and name == named:
        return True
    if named == "ewkb" or package_of(named) in BY_MODULE:
        return not name.startswith("_") or named == "ewkb"
    parent, _, last = named.rpartition(".")
    is_face = SOURCES[named].name == "__init__.py"
    return is_face and name in offered(named) and is_offered(parent, last)


def test_packages_take_only_what_the_others_offer():
    wrong = [
        (module, *named)
        for module, named, got, _ in imports()
        if package_of(got) != package_of(module) and not is_offered(*named)
    ]
    assert wrong == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set() for module in SOURCES}
    for module, _, got, lazy in imports():
        if not is_a_values_convenience(module, got, lazy):
            graph[module].add(got)
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)
