import re

import bpy
import pytest

from mocapsmith.cli import arguments
from mocapsmith.core.tools.recipe import STEP_NAMES
from support.data import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_core_examples_run(tmp_path, monkeypatch):
    (tmp_path / "sample_rigs").symlink_to(ROOT / "sample_rigs")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "core.md").read_text(), re.DOTALL):
        exec(example, names)
    assert (tmp_path / "waving_walk.bvh").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert [link for link in re.findall(r"\]\(([^)#]+)", page.read_text()) if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_name_headings_that_are_there(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)", page.read_text()):
        headings = re.findall("^#+ (.*)", (page.parent / path if path else page).read_text(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], (path, anchor)


def test_every_tutorial_has_a_picture():
    tutorials = re.split("^## ", (ROOT / "docs" / "tutorials.md").read_text(), flags=re.MULTILINE)[1:]
    assert [text.splitlines()[0] for text in tutorials if "](images/" not in text] == []


@pytest.mark.parametrize("command", ["convert", "check", "calibrate", "triangulate"])
def test_every_flag_and_step_is_in_the_manual(command, capsys):
    with pytest.raises(SystemExit):
        arguments.parser().parse_args([command, "--help"])
    words = {*re.findall(r"--[a-z-]+", capsys.readouterr().out), *STEP_NAMES} - {"--help"}
    assert [word for word in words if f"`{word}" not in (ROOT / "docs" / "command-line.md").read_text()] == []


def test_the_walk_through_quotes_the_real_code():
    quotes = re.findall(
        r"`(addon/\S+\.py)`:\n\n```python\n(.*?)```", (ROOT / "docs" / "architecture.md").read_text(), re.DOTALL
    )
    assert len(quotes) == 3
    for path, quote in quotes:
        assert all(line.strip() in (ROOT / path).read_text() for line in quote.splitlines())


def test_every_operator_and_option_has_a_tooltip(addon):
    for name in dir(bpy.ops.mocapsmith):
        operator = getattr(bpy.ops.mocapsmith, name).get_rna_type()
        shown = [option for option in operator.properties if not option.is_hidden]
        assert all(each.description for each in (operator, *shown[1:])), name


def test_every_tooltip_that_depends_on_options_can_be_made(addon):
    for name in dir(bpy.ops.mocapsmith):
        properties = bpy.context.window_manager.operator_properties_last(f"mocapsmith.{name}")
        operator = bpy.types.Operator.bl_rna_get_subclass_py(f"MOCAPSMITH_OT_{name}")
        if hasattr(operator, "description"):
            assert isinstance(operator.description(bpy.context, properties), str)
