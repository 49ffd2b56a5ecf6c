import numpy as np
import pytest

from mocapsmith.core.formats.number_format import format_rows, parse_table


@pytest.mark.parametrize("decimals", [1, 6, 10])
def test_prints_as_python_does(decimals):
    rng = np.random.default_rng(decimals)
    rows = rng.normal(size=(9000, 5)) * 10.0 ** rng.integers(-9, 11, (9000, 5))
    rows[0] = 0, -0.0, 0.99999999999, -9.99999999999, 100
    expected = "".join(",".join(f"{value:z.{decimals}f}" for value in row) + "\n" for row in rows)
    assert b"".join(format_rows(rows, decimals, ",")).decode() == expected


@pytest.mark.parametrize("spelling", ["{:.6f}", "{:.0f}", "{:g}", "{!r}", "{:.30f}"])
def test_reads_as_python_does(spelling):
    rng = np.random.default_rng(0)
    words = [spelling.format(value) for value in (rng.normal(size=60000) * 10.0 ** rng.integers(-3, 5, 60000)).tolist()]
    text = "\n".join("\t".join(words[start : start + 6]) for start in range(0, len(words), 6))
    np.testing.assert_allclose(parse_table(text, 6).ravel(), list(map(float, words)), rtol=3e-16)


def test_any_short_text_is_read_as_python_reads_it_or_declined():
    rng = np.random.default_rng(1)
    for _ in range(4000):
        text = "".join(rng.choice(list("0123..-+,\0 \n  "), rng.integers(1, 10)))
        try:
            rows = [[float(word) for word in line.split()] for line in text.split("\n") if line.split()]
        except ValueError:
            rows = [[]]
        found = parse_table(text, 2)
        assert found.tolist() == rows if all(len(row) == 2 for row in rows) else found is None
