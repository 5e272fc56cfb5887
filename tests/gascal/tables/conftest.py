import pytest

from analysis import InputError
from gascal.tables import TableOptions, read_table


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def read(write):
    return lambda content, columns, **options: read_table(write(content), columns, TableOptions(**options))


@pytest.fixture
def refusal(read):
    def refusal(content, columns, **options):
        with pytest.raises(InputError) as raised:
            read(content, columns, **options)
        return str(raised.value)

    return refusal
