"""Scripts go on working: the public surface of commit 07e82f1, in released/surface.json, may only grow."""

import json
import re
import tomllib

import bpy
import pytest
from promises import release
from promises.release import RELEASED

from mocapsmith.cli import main
from mocapsmith.core import BvhError, MocapError, parse_bvh
from support.data import SAMPLES

SURFACE = json.loads((RELEASED / "surface.json").read_text())
# The one change on purpose: Retarget plants feet fully by default, where the release capped leg IK at 4.6 degrees.
SURFACE["core"]["mocapsmith.core.retarget:retarget"]["leeway"]["default"] = None
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def broken_options(old, new):
    for name, was in old.items():
        if (now := new.get(name)) is None:
            yield f"{name} is gone"
        elif (
            any(now.get(key) != was.get(key) for key in ("type", "length", "default"))
            or now.get("min", 0) > was.get("min", 0)
            or now.get("max", 0) < was.get("max", 0)
            or not set(now.get("choices", ())) >= set(was.get("choices", ()))
        ):
            yield f"{name} was {was}, and is {now}"


def broken_parameters(old, new):
    for place, (name, was) in enumerate(old.items()):
        if (now := new.get(name)) is None:
            yield f"{name} is gone"
        elif now["kind"] not in (was["kind"], "POSITIONAL_OR_KEYWORD") or (
            "default" in was and now.get("default", ...) != was["default"]
        ):
            yield f"{name} was {was}, and is {now}"
        elif was["kind"] in POSITIONAL and list(new).index(name) != place:
            yield f"{name} has moved"
    for name, now in new.items():
        if name not in old and "default" not in now and not now["kind"].startswith("VAR_"):
            yield f"{name} is new, and has no default"


@pytest.mark.usefixtures("addon")
def test_every_operator_keeps_its_options_their_defaults_and_their_ranges():
    assert SURFACE["operators"].keys() - dir(bpy.ops.mocapsmith) == set()
    assert [
        f"{name}: {fault}"
        for name, options in SURFACE["operators"].items()
        for fault in broken_options(options, release.operator_options(name))
    ] == []


def test_every_name_of_the_core_keeps_its_path_and_its_parameters():
    assert [path for path in SURFACE["core"] if release.find(path) is None] == []
    assert [
        f"{path}: {fault}"
        for path, parameters in SURFACE["core"].items()
        for fault in broken_parameters(parameters, release.parameters(release.find(path)))
    ] == []


def test_the_released_examples_of_the_core_run(tmp_path, monkeypatch):
    (tmp_path / "sample_rigs").symlink_to(SAMPLES)
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (RELEASED / "core.md").read_text(), re.DOTALL):
        exec(example, names)
    assert (tmp_path / "waving_walk.bvh").exists()


def test_a_bad_file_raises_an_error_with_a_line_and_a_cause():
    with pytest.raises(BvhError) as caught:
        parse_bvh("HIERARCHY\nROOT Hips\n{\nOFFSET a b c\n")
    assert isinstance(caught.value, MocapError)
    assert caught.value.line == 4
    assert caught.value.cause in str(caught.value)


@pytest.mark.parametrize("command", SURFACE["commands"])
def test_every_flag_is_there_and_takes_its_choices(command, capsys):
    """A flag's value is checked as it is read, and so before a later --help ends the run."""
    assert main([command, "--help"]) == 0
    assert SURFACE["commands"][command].keys() - re.findall(r"--[a-z-]+", capsys.readouterr().out) == set()
    words = []
    for flag, was in SURFACE["commands"][command].items():
        values = was["choices"] or ["1/2" if flag == "--shard" else "2"]
        words += [f"{flag}={value}" for value in values] if was["takes_value"] else [flag]
    assert [word for word in words if main([command, word, "--help"]) != 0] == []


def test_the_released_recipes_use_every_step_key_and_choice():
    """test_released_files.py runs each of those recipes."""
    used = set()
    for name in release.RECIPES:
        for step in tomllib.loads((RELEASED / "recipes" / f"{name}.toml").read_text())["step"]:
            used |= {(step["do"],), *((step["do"], key) for key in step), *((key, str(step[key])) for key in step)}
    for step, keys in SURFACE["steps"].items():
        choices = {(key, choice) for key, was in keys.items() for choice in was["choices"]}
        assert {(step,), *((step, key) for key in keys), *choices} - used == set()
