import numpy as np
import pytest

from mocapsmith.core import MocapError
from mocapsmith.core.formats.text import decode
from mocapsmith.core.spelling import respelt
from mocapsmith.core.units import metres_in

WORDS = ["Hüfte", "é", "首", "Шея", "왼쪽", "\u2212", "\xa0", "°", "Hips", "-0.5,", "1.25;", "\t", "\n", "{", "0.0."]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_unicode_is_never_taken_for_a_code_page(encoding):
    rng = np.random.default_rng(0)
    for _ in range(100):
        text = "".join(rng.choice(WORDS, rng.integers(1, 10) ** 3))
        assert decode(text.encode(encoding))[0].removeprefix("\ufeff") == text


def test_any_bytes_give_some_text():
    rng = np.random.default_rng(1)
    assert decode(b"")[0] == ""
    assert all(decode(rng.bytes(rng.integers(3, 300)))[0] for _ in range(100))


def test_keys_are_found_in_any_spelling_but_only_once():
    table = {" Is-Doubtful": 1, "ROLE": 2, "Other Key": 3}
    assert respelt(table, ["is_doubtful", "role"], "row 1") == {"is_doubtful": 1, "role": 2, "Other Key": 3}
    with pytest.raises(MocapError, match='row 1: the key "role" is given twice'):
        respelt(table | {"role": 4}, ["role"], "row 1")


def test_a_unit_is_known_by_its_key_its_symbol_and_either_spelling():
    words = ["METRES", "meters", "m", "mm", " Millimeters", "cm", "inch", "ft", "cmu", "AUTO", "", None, "deg"]
    wanted = [1, 1, 1, 0.001, 0.001, 0.01, 0.0254, 0.3048, 0.0254 / 0.45, None, None, None, None]
    assert list(map(metres_in, words)) == wanted
