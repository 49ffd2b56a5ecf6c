"""Damaged files load with a warning or are refused, and are never misread."""

import re
import textwrap

import numpy as np
import pytest
from scipy.spatial.transform import Slerp

from mocapsmith.core import BvhError, forward, parse_bvh, read_bvh
from mocapsmith.core.formats.bvh import errors, reader
from support import oracle
from support.data import WALK

CLEAN = oracle.load(WALK)
CLEAN.rows = CLEAN.rows[:12]
HEAD, LINES = CLEAN.header(), CLEAN.lines()
FIRST_ROW = HEAD.count("\n") + 1


def with_row(index, line):
    return HEAD + "\n".join([*LINES[:index], line, *LINES[index + 1 :], ""])


def assert_keeps(capture, count, damaged=()):
    good = [frame for frame in range(count) if frame not in damaged]
    positions = forward(capture.skeleton, capture.clip).positions
    assert len(positions) == count
    assert np.isfinite(positions).all()
    np.testing.assert_allclose(positions[good], CLEAN.positions()[good], atol=1e-6)


@pytest.mark.parametrize("stated", [0, 11, 13, 10**18, -1])
def test_rows_beat_the_frame_count(stated):
    capture = parse_bvh(CLEAN.header(stated) + "\n".join(LINES))
    assert_keeps(capture, 12)
    assert capture.warnings == (f"Frames says {stated:,}, but the 12 rows found were trusted",)


@pytest.mark.parametrize("text", [HEAD, HEAD.partition("MOTION")[0]])
def test_no_rows_is_a_skeleton(text):
    capture = parse_bvh(text)
    assert (capture.clip.frame_count, len(capture.skeleton)) == (0, 22)
    assert "at rest" in capture.warnings[0]


@pytest.mark.parametrize("kept", [3, 100, -3])
def test_a_cut_off_last_row_is_left_out(kept):
    capture = parse_bvh(HEAD + "\n".join([*LINES[:8], LINES[8][:kept]]))
    assert_keeps(capture, 8)
    assert capture.warnings[0] == f"line {FIRST_ROW + 8}: the last row is cut off and was left out"


@pytest.mark.parametrize("row", [0, 5])
@pytest.mark.parametrize("words", [slice(1, None), slice(3), slice(40)], ids=str)
def test_a_short_row_keeps_its_frame(row, words):
    capture = parse_bvh(with_row(row, " ".join(LINES[row].split()[words])))
    assert_keeps(capture, 12, {row})
    assert capture.warnings[0].startswith(f"line {FIRST_ROW + row}: missing")


def test_a_short_row_and_a_long_one_do_not_cancel():
    lines = [*LINES[:3], LINES[3].rpartition(" ")[0], *LINES[4:8], LINES[8] + " 1", *LINES[9:]]
    assert_keeps(parse_bvh(HEAD + "\n".join(lines)), 12, {3, 8})


def test_two_half_rows_are_two_frames_when_the_count_says_so():
    lines = [*LINES[:3], " ".join(LINES[3].split()[:30]), " ".join(LINES[4].split()[:39]), *LINES[5:]]
    assert_keeps(parse_bvh(HEAD + "\n".join(lines)), 12, {3, 4})


@pytest.mark.parametrize("word", ["nan", "NaN", "-inf", "1.#QNAN0", "-1.#IND00", "-nan(ind)", "1e300"])
def test_nan_is_bridged_on_its_joint_alone(word):
    words = LINES[5].split()
    words[6] = word  # on Spine
    capture, clean = parse_bvh(with_row(5, " ".join(words))), parse_bvh(CLEAN.text()).clip.rotations
    assert_keeps(capture, 12, {5})
    assert capture.warnings[0].startswith(f"line {FIRST_ROW + 5}:")
    halfway = Slerp([0, 1], oracle.rotation(clean[[4, 6], 1]))(0.5)
    assert oracle.degrees_apart(capture.clip.rotations[5, 1], oracle.wxyz(halfway)) < 1e-9
    assert oracle.degrees_apart(capture.clip.rotations[5, 2:], clean[5, 2:]) < 1e-9


def wrapped_rows(per_line):
    return [[words[i : i + per_line] for i in range(0, len(words), per_line)] for words in map(str.split, LINES)]


def parse_wrapped(rows):
    return parse_bvh(HEAD + "\n".join(" ".join(line) for lines in rows for line in lines))


@pytest.mark.parametrize("per_line", [3, 10, 23])
@pytest.mark.parametrize("row", [0, 1, 7])
def test_a_wrapped_row_that_lost_a_value(per_line, row):
    rows = wrapped_rows(per_line)
    del rows[row][1][0]
    assert_keeps(parse_wrapped(rows), 12, {row})


@pytest.mark.parametrize("per_line", [1, 3, 10, 23])
@pytest.mark.parametrize("row", [3, 7])
@pytest.mark.parametrize("line", [0, 1, -1])
def test_a_wrapped_row_that_lost_a_line_costs_a_neighbour_at_most(per_line, row, line):
    rows = wrapped_rows(per_line)
    del rows[row][line]
    capture = parse_wrapped(rows)
    assert_keeps(capture, 12, {row - 1, row, row + 1})
    assert "filled in" in capture.warnings[0]


def test_a_gap_that_cannot_be_told_from_a_cut_off_end_is_refused():
    rows = wrapped_rows(3)
    del rows[0][5]
    with pytest.raises(BvhError, match="3 values are missing from the wrapped rows"):
        parse_wrapped(rows)


@pytest.mark.parametrize("stated", [12, 1000])
@pytest.mark.parametrize("layout", ["by row", "across rows", "one line"])
def test_wrapped_rows_cut_off_at_the_end_or_miscounted(layout, stated):
    paragraphs = LINES if layout == "by row" else [" ".join(LINES)]
    columns = 10**6 if layout == "one line" else 80
    text = CLEAN.header(stated) + "\n".join(textwrap.fill(each, columns, break_on_hyphens=False) for each in paragraphs)
    assert_keeps(parse_bvh(text), 12)
    assert_keeps(parse_bvh(text[:-200]), 11)


def test_junk_and_nan_with_decimal_commas():
    lines = [line.replace(".", ",") for line in LINES[:3]]
    assert_keeps(parse_bvh(CLEAN.header(3) + "\n".join([*lines, "Exported by X, Inc."])), 3)
    lines[1] = "-1,#IND " + lines[1].partition(" ")[2]
    assert_keeps(parse_bvh(CLEAN.header(3) + "\n".join(lines)), 3, {1})


def test_a_large_file_is_judged_by_its_opening(monkeypatch):
    monkeypatch.setattr(reader, "_PREVIEW_BYTES", 9000)
    assert parse_bvh(WALK.read_bytes()).clip.frame_count == 129
    monkeypatch.setattr(reader, "MAX_JOINT_FRAMES", 22 * 50)
    with pytest.raises(BvhError, match="more than 50 rows"):
        reader._preview(WALK.read_bytes())


TEXT = CLEAN.text()
REFUSALS = {
    "empty": ("", 1, "the file is empty"),
    "not bvh": ("\n<html>", 2, 'HIERARCHY and ROOT, found "<html>"'),
    "cut in the hierarchy": (TEXT[: TEXT.index("JOINT Neck")], 18, "the end of the file"),
    "no opening brace": (TEXT.replace("{\n", "", 1), 3, 'expected "{" after "Hips"'),
    "no closing brace": (TEXT.replace("}\nMOTION", "MOTION"), FIRST_ROW - 4, 'inside "Hips", found "MOTION"'),
    "short offset": (TEXT.replace("OFFSET 0.000000", "OFFSET", 1), 5, "three numbers after OFFSET"),
    "nan offset": (TEXT.replace("OFFSET 0.000000", "OFFSET nan", 1), 4, 'found "nan"'),
    "unknown channel": (TEXT.replace("Xposition", "Wposition"), 5, 'found "Wposition"'),
    "too few channels": (TEXT.replace("CHANNELS 6", "CHANNELS 7"), 5, "expected 7 channels"),
    "too many channels": (TEXT.replace("CHANNELS 6", "CHANNELS 5"), 5, "lists more"),
    "zero frame time": (re.sub(r"Time: \S+", "Time: 0", TEXT), FIRST_ROW - 1, "Frame Time is 0"),
    "no frame time": (re.sub(r"Frame Time: \S+\n", "", TEXT), FIRST_ROW - 2, "Frame Time is missing"),
    "word in a row": (with_row(4, LINES[4].replace(" ", " oops ", 1)), FIRST_ROW + 4, 'found "oops"'),
    "a column of words": (
        HEAD + "\n".join([*LINES[:4], *(line.rpartition(" ")[0] + " null" for line in LINES[4:])]),
        FIRST_ROW + 4,
        '"null"',
    ),
    "narrow rows, miscounted": (
        CLEAN.header(99) + "".join(line.partition(" ")[2] + "\n" for line in LINES),
        FIRST_ROW,
        "68 values",
    ),
    "narrow rows": (HEAD + "".join(line.partition(" ")[2] + "\n" for line in LINES), FIRST_ROW, "68 values"),
    "third rows": (HEAD + "".join(" ".join(line.split()[:23]) + "\n" for line in LINES), FIRST_ROW, "23 values"),
    "wide rows": (HEAD + "".join(line + " 0 0 0\n" for line in LINES), FIRST_ROW, "72 values"),
    "double rows": (HEAD + "".join(f"{line} {line}\n" for line in LINES), FIRST_ROW, "138 values"),
    "deep": ("ROOT a {\n" + "JOINT b {\n" * 100_000, errors.MAX_DEPTH + 1, "nested more than"),
    "many": ("ROOT a {\n" + "JOINT b { OFFSET 0 0 0 }\n" * 100_000, errors.MAX_JOINTS + 1, "4,096 joints"),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_refusals_name_file_line_and_cause(name, tmp_path):
    text, line, cause = REFUSALS[name]
    (tmp_path / "bad.bvh").write_text(text)
    with pytest.raises(BvhError, match=f"^bad.bvh, line {line}: .*{re.escape(cause)}"):
        read_bvh(tmp_path / "bad.bvh")


def test_files_that_cannot_be_read(tmp_path):
    with (tmp_path / "huge.bvh").open("wb") as file:
        file.truncate(errors.MAX_BYTES + 1)
    for name, cause in (("huge.bvh", "limit"), ("absent.bvh", "No such file"), (".", "not a file")):
        with pytest.raises(BvhError, match=cause):
            read_bvh(tmp_path / name)


def test_a_small_file_cannot_ask_for_a_huge_clip():
    joints = "JOINT b { OFFSET 0 0 1 }\n" * 4000
    with pytest.raises(BvhError, match="rows, which is the limit for 4,001 joints"):
        parse_bvh(f"ROOT a {{ CHANNELS 1 Xrotation\n{joints}}}\nMOTION\nFrame Time: 0.1\n" + "0\n" * 100_000)


@pytest.mark.parametrize("seed", range(12))
def test_mangled_text_loads_or_raises_our_error(seed):
    rng = np.random.default_rng(seed)
    scraps = [
        b"{",
        b"}",
        b"\n",
        b" ",
        b"-",
        b",",
        b".",
        b"e",
        b"nan",
        b"#",
        b"/*",
        b"\xff",
        b"\0",
        b"JOINT ",
        b"9" * 400,
    ]
    outcomes = set()
    for attempt in range(120):
        text = oracle.random_bvh(attempt).text()
        data = bytearray((textwrap.fill(text, 40) if seed % 3 == 0 else text).encode())
        for _ in range(rng.integers(1, 5)):
            start = int(len(data) * rng.random() ** 0.5)
            data[start : start + rng.choice([0, 1, 8, 60])] = scraps[rng.integers(len(scraps))] * rng.integers(2)
        try:
            capture = parse_bvh(bytes(data))
        except BvhError as error:
            assert error.line is not None
            outcomes.add("refused")
        else:
            assert np.isfinite(forward(capture.skeleton, capture.clip).positions).all()
            outcomes.add("loaded")
    assert outcomes == {"loaded", "refused"}
