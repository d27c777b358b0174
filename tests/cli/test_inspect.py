from ewkb._cli import main
from tests.support.samples import PT


def test_each_field_is_explained(capsys):
    assert main(["inspect", f"0101000060E6100000{PT}000000000000E03F"]) == 0
    assert [line.split(None, 2) for line in capsys.readouterr().out.splitlines()[1:-1]] == [
        ["0", "01", "byte order: little-endian"],
        ["1", "01000060", "type: Point, XYM, an SRID follows"],
        ["5", "E6100000", "SRID: 4326"],
        ["9", PT[:16], "x: 1"],
        ["17", PT[16:], "y: 2"],
        ["25", "000000000000E03F", "m: 0.5"],
    ]


def test_a_broken_value_shows_where_it_goes_wrong(capsys):
    assert main(["inspect", f"010200000009000000{PT}"]) == 1
    output, errors = capsys.readouterr()
    assert "point count: 9  <-- wrong here" in output
    assert "offset 5" in errors
