import contextlib

import pytest

import ewkb
from ewkb._cli import main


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
