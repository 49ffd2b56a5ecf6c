"""Bone maps as people type and save them."""

import json

import pytest

from mocapsmith.core.errors import MocapError
from mocapsmith.core.retarget import Row, load_map

ROW = {"role": "hand.L", "source": "Hand", "target": "hand_L", "is_doubtful": False, "offset": [0, 15.5, 0]}


def load(folder, row=ROW, encoding="utf-8", **header):
    content = header or {"format": "mocapsmith-bone-map", "version": 2, "rows": [row]}
    (folder / "map.json").write_bytes(json.dumps(content, ensure_ascii=False).encode(encoding))
    return load_map(folder / "map.json")


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1252", "Hände"), ("cp1251", "Кисть"), ("cp932", "左手首"), ("gbk", "左手"), ("cp949", "왼쪽손목")],
)
def test_a_windows_code_page(encoding, name, tmp_path):
    assert load(tmp_path, ROW | {"source": name}, encoding) == load(tmp_path, ROW | {"source": name})


@pytest.mark.parametrize(
    "row",
    [
        {key.title() + " ": value for key, value in ROW.items()},
        ROW | {"role": " HAND.l"},
        ROW | {"is_doubtful": "False"},
        ROW | {"is_doubtful": "0"},
        ROW | {"offset": ["0", " 15.5", 0]},
        ROW | {"offset": ["0", "15,5", 0]},
    ],
    ids=str,
)
def test_other_case_and_quoted_values_in_a_row(row, tmp_path):
    assert load(tmp_path, row) == load(tmp_path)


def test_other_case_and_a_quoted_version_in_the_header(tmp_path):
    assert load(tmp_path, FORMAT="Mocapsmith-Bone-Map", Version="2", Rows=[ROW]) == load(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"role": "paw"}, '"paw" is no role'),
        ({"offset": ["nan", 0, 0]}, "three angles"),
        ({"offset": [True, 0, 0]}, "three angles"),
        ({"Source": "Foot"}, "(?i)source"),
        ({"is_doubtful": "perhaps"}, "true or false"),
    ],
    ids=str,
)
def test_what_is_unclear_is_refused(change, message, tmp_path):
    with pytest.raises(MocapError, match=message):
        load(tmp_path, ROW | change)


def test_bone_names_are_taken_as_written(tmp_path):
    assert load(tmp_path, {"source": " 1", "target": "TRUE"}) == [Row("", " 1", "TRUE")]
