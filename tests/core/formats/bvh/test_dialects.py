"""One clean file, saved in every way that people and programs save it."""

import re
import textwrap

import numpy as np
import pytest

from mocapsmith.core import forward, parse_bvh
from support import oracle
from support.data import WALK

CLEAN = oracle.load(WALK)
CLEAN.rows = CLEAN.rows[:12]
HEAD, ROWS = CLEAN.header(), "".join(line + "\n" for line in CLEAN.lines())
TEXT = HEAD + ROWS


def wrapped(columns):
    return HEAD + "\n".join(textwrap.fill(line, columns, break_on_hyphens=False) for line in CLEAN.lines())


def respelt(spell):
    return re.sub(r"-?\d+\.\d+", lambda number: spell(float(number[0])), TEXT)


VARIANTS = {
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "crcrlf": TEXT.replace("\n", "\r\r\n"),
    "no final line end": TEXT.rstrip(),
    "blank lines": "\n\n" + TEXT.replace("\n", "\n \t\n"),
    "tabs": TEXT.replace(" ", "\t"),
    "no-break spaces": TEXT.replace(" ", "\xa0"),
    "lower case": TEXT.lower(),
    "upper case": TEXT.upper(),
    "brace after name": re.sub(r"\n\s*\{", " {", TEXT),
    "no space at braces": re.sub(r"\s*([{}])\s*", r"\1", TEXT),
    "header on one line": " ".join(HEAD.split()) + "\n" + ROWS,
    "all on one line": " ".join(TEXT.split()),
    "a word on each line": "\n".join(TEXT.split()),
    "spaced colons": TEXT.replace(":", " : "),
    "tight colons": TEXT.replace(": ", ":").replace("Frame Time", "FrameTime"),
    "no Frames line": TEXT.replace("Frames: 12\n", ""),
    "named end sites": TEXT.replace("End Site", "End rtoesSite"),
    "hash comments": "# by hand { 1 2\n" + TEXT.replace("\n", "\n# note } 3\n"),
    "slash comments": TEXT.replace("\n", " // note\n"),
    "semicolon comments": TEXT.replace("\n", "\n; note\n"),
    "block comments": "/* a\nb */" + HEAD + "/* c\n1 2 */\n" + ROWS,
    "decimal commas": TEXT.replace(".", ","),
    "comma separated": HEAD + ROWS.replace(" ", ","),
    "comma and space": HEAD + ROWS.replace(" ", ", "),
    "semicolons and decimal commas": HEAD + ROWS.replace(" ", ";").replace(".", ","),
    "exponents": respelt("{:.9e}".format),
    "fortran exponents": respelt(lambda x: f"{x:.9E}".replace("E", "D")),
    "plus signs": respelt("{:+.6f}".format),
    "no leading zeros": re.sub(r"\b0\.", ".", TEXT),
    "unicode minus": TEXT.replace("-", "\u2212"),
    "fused": TEXT.replace(" -", "-"),
    "fused exponents": respelt("{:.9e}".format).replace(" -", "-"),
    "fused decimal commas": TEXT.replace(" -", "-").replace(".", ","),
    "wrapped rows": wrapped(80),
    "wrapped across rows": HEAD + textwrap.fill(ROWS, 70, break_on_hyphens=False),
    "one row wrapped": HEAD + ROWS.replace(" ", "\n", 1),
    "lost line end": HEAD + ROWS.replace("\n", " ", 1),
    "ctrl-z": TEXT + "\x1a",
    "zero padding": TEXT + "\0" * 99,
}
JUNK = {"words": "Exported by Studio 2.1\n2004 05\n", "brace": "}\n", "markup": "</pre></html>", "second file": TEXT}


def assert_is_clean(capture):
    assert [name.lower() for name in capture.skeleton.names] == [joint.name.lower() for joint in CLEAN.joints]
    assert capture.clip.fps == 30
    assert len(capture.skeleton.end_sites) == 5
    np.testing.assert_allclose(forward(capture.skeleton, capture.clip).positions, CLEAN.positions(), atol=1e-6)


@pytest.mark.parametrize("name", VARIANTS)
def test_reads_like_the_clean_file(name):
    capture = parse_bvh(VARIANTS[name].encode())
    assert_is_clean(capture)
    assert capture.warnings == ()


@pytest.mark.parametrize("name", JUNK)
@pytest.mark.parametrize("text", [TEXT, wrapped(80) + "\n"], ids=["plain", "wrapped"])
def test_junk_after_the_last_row(text, name):
    capture = parse_bvh(text + JUNK[name])
    assert_is_clean(capture)
    assert capture.warnings == (f"line {text.count(chr(10)) + 1}: the text after the last row was ignored",)


@pytest.mark.parametrize("junk", [b"</pre>", b"END", b" end of file", b"\xff\xfe\x80"])
def test_junk_on_the_last_row(junk):
    assert_is_clean(parse_bvh(TEXT.rstrip().encode() + junk))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(encoding):
    capture = parse_bvh(TEXT.replace("Neck", "Шея 首").encode(encoding))
    assert (capture.skeleton.names[4], capture.warnings) == ("Шея 首", ())


@pytest.mark.parametrize(
    ("encoding", "neck", "head"),
    [
        ("cp1252", "Nuque été", "Schädelgröße"),
        ("cp1252", "l’épaule", "Tête"),
        ("cp1252", "Größe", "Kopf"),
        ("cp932", "首", "センター"),
        ("cp932", "上半身", "左足"),
        ("cp1251", "Шея", "Голова"),
        ("gbk", "脖子", "左手"),
        ("gbk", "臀部 脊柱 胸部 上身 脖子 头部", "左肩 左上臂 左前臂 左手 左大腿 左脚"),
        ("cp949", "목뼈", "머리"),
    ],
)
def test_code_pages_are_guessed_aloud(encoding, neck, head):
    capture = parse_bvh(TEXT.replace("Neck", neck).replace("Head", head).encode(encoding))
    assert capture.skeleton.names[4:6] == (neck, head)
    assert encoding in capture.warnings[0]


def test_a_stated_encoding_beats_a_guess_that_the_warning_doubts():
    data = TEXT.replace("Neck", "Szyję").encode("cp1250")
    assert "set the encoding" in parse_bvh(data).warnings[0]
    capture = parse_bvh(data, encoding="cp1250")
    assert (capture.skeleton.names[4], capture.warnings) == ("Szyję", ())


NAMES = ["Bip01 L  Hand", "rig:Neck", '"Neck"', "it's", "End Site", "JOINT", "MOTION", "OFFSET", "Frames:", "Hips"]
NAMES += ["Frame Time: 3", "Bone #2", "Bone # 1", "#1", "a{b}", "{Neck}", "50%", "a;b", "12", "long" * 40]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("layout", ["crlf", "brace after name", "header on one line"])
def test_names_are_kept_as_written(name, layout):
    assert parse_bvh(VARIANTS[layout].replace("Neck", name)).skeleton.names[3:6] == ("Spine2", name, "Head")


@pytest.mark.parametrize(("written", "rate"), [(".008333", 120), ("0.033367", 30 / 1.001), ("0.08", 12.5), ("2", 0.5)])
def test_rounded_frame_times_give_the_rate_they_stand_for(written, rate):
    assert parse_bvh(re.sub(r"Time: \S+", f"Time: {written}", TEXT)).clip.fps == pytest.approx(rate, rel=1e-12)
