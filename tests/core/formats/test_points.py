import numpy as np
import pytest

from mocapsmith.core import MocapError
from mocapsmith.core.formats.points import read_point_rows, write_point_rows

ROWS = [(1.5, 2, 0, 1), (3, -4, 0, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n3,-4",
        "1.5 2 0\r\n3 -4 0\r\n",
        "\ufeffY (m);X (m)\n2;1,5\n-4;3",
        "name,frame,x,y,z\na,1,1.5,2,0\nb,2,3,-4,0",
    ],
)
def test_a_table_reads_however_it_is_saved(text, tmp_path):
    (tmp_path / "path.csv").write_text(text, encoding="utf-8")
    np.testing.assert_array_equal(read_point_rows(tmp_path / "path.csv"), ROWS)
    write_point_rows(tmp_path / "again.csv", np.array(ROWS))
    np.testing.assert_array_equal(read_point_rows(tmp_path / "again.csv"), ROWS)


@pytest.mark.parametrize("text", ["", "1\n2", "1,2,3\n4,5", "1,2,nan\n1,2,3", "1,2,3,4,5"])
def test_a_damaged_one_is_named(text, tmp_path):
    (tmp_path / "path.csv").write_text(text)
    with pytest.raises(MocapError, match=r"^path\.csv: "):
        read_point_rows(tmp_path / "path.csv")
