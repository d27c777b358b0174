import ast
import contextlib
import re
import shlex
from pathlib import Path

import pytest

import ewkb
from ewkb._bulk.options import Options
from ewkb._cli import _parser, main
from ewkb._cli.wording import as_flag
from ewkb._wording import formatting_options


def test_the_version_is_the_packages(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"ewkb {ewkb.__version__}\n"


@pytest.mark.parametrize(
    "secret",
    [
        "postgresql://me:se@cr/et@db/places",
        "postgresql://db/places?password=secret&user=me",
        "host=db password=secret",
        "host=db password = 'se cr et' user=me",
    ],
)
@pytest.mark.parametrize(
    "before", [[], ["inspect", "00"], ["convert", "--to"], ["convert", "--to", "wkt"]], ids=" ".join
)
def test_a_connection_string_in_the_wrong_place_shows_no_password(capsys, before, secret):
    with contextlib.suppress(SystemExit):
        main([*before, secret])
    errors = capsys.readouterr().err
    assert "***" in errors
    assert not any(part in errors for part in ("secret", "se@", "/et", "cr et", " et'"))


@pytest.mark.parametrize("name", ["convert", "load", "dump", "inspect"])
def test_help_explains_each_flag_and_has_examples_that_parse(name):
    parser = _parser()
    command = parser._subparsers._group_actions[0].choices[name]
    assert [action.dest for action in command._actions if not action.help] == []
    examples = re.findall(rf"\bewkb ({name} .*)", command.format_help().partition("examples:")[2])
    assert {parser.parse_args(shlex.split(each)).command for each in examples} == {name}


def test_a_message_of_the_table_engine_names_flags_but_not_in_what_it_quotes():
    with formatting_options(as_flag), pytest.raises(ewkb.Error) as caught:
        Options(if_exists="append", upsert_on="id").check_names(["upsert_on"])
    assert str(caught.value) == "--upsert-on names ['id'], but the data has ['upsert_on']"


def test_no_message_of_the_table_engine_keeps_a_keyword():
    keyword = re.compile(
        r"if_exists|upsert_on|skip_unchanged|primary_key|force_dims|(reproject|schema)=|types\["
    )
    root = Path(ewkb.__file__).parent
    paths = [path for part in ("_bulk", "_db") for path in (root / part).rglob("*.py")]
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = [str(n.value) for n in nodes if isinstance(n, ast.Constant) and n not in docstrings]
    messages = [text for text in texts if keyword.search(text) and not text.isidentifier()]
    assert len(texts) > 500
    assert messages == []
