"""Programs go on working: each name that the manual of 3182f68 shows is still there, or is in the changelog."""

import re

import pytest
from promises import surface
from promises.release import SECOND

from mocapsmith.cli import arguments
from mocapsmith.core import BvhError, MocapError, parse_bvh
from mocapsmith.core.tools.recipe_keys import keys_of
from mocapsmith.core.tools.shorthands import SHORTHANDS
from mocapsmith.core.tools.steps import STEPS
from support.data import ROOT, SAMPLES


@pytest.mark.usefixtures("addon")
def test_a_name_is_gone_only_if_the_changelog_says_what_to_do():
    lines = (line.rpartition(": ") for line in (SECOND / "surface.txt").read_text().splitlines())
    released = {(*owner.split(), name) for owner, _, names in lines for name in names.split()}
    keys = {name: keys_of(name) for name in STEPS} | {name: short.keys for name, short in SHORTHANDS.items()}
    gone = released - surface.all_names(arguments.parser(), keys)
    named = set(re.findall(r"`([^`=]+)", (ROOT / "CHANGELOG.md").read_text()))
    assert len(released) > 1000
    assert sorted(path for path in gone if not {path[1], path[-1]} <= named | set(surface.CORE_MODULES)) == []


def test_the_released_examples_of_the_core_run(tmp_path, monkeypatch):
    (tmp_path / "sample_rigs").symlink_to(SAMPLES)
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (SECOND / "core.md").read_text(), re.DOTALL):
        exec(example, names)
    assert (tmp_path / "waving_walk.bvh").exists()


def test_a_bad_file_raises_an_error_with_a_line_and_a_cause():
    with pytest.raises(BvhError) as caught:
        parse_bvh("HIERARCHY\nROOT Hips\n{\nOFFSET a b c\n")
    assert isinstance(caught.value, MocapError)
    assert caught.value.line == 4
    assert caught.value.cause in str(caught.value)
