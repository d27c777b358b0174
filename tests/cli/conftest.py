import pytest

from ewkb._cli import main


@pytest.fixture
def convert(tmp_path, capsysbinary):
    def run(data, form="ewkt", *options):
        path = tmp_path / "input"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        status = main(["convert", "--to", form, *options, str(path)])
        output, errors = capsysbinary.readouterr()
        return status, output, errors.decode()

    return run
