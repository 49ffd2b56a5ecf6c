"""The order of docs/architecture.md: a package imports only from those before it, and nothing goes in a circle."""

import ast
from collections import Counter, defaultdict
from graphlib import TopologicalSorter

import pytest

from support.data import ROOT

ADDON = ROOT / "addon"
ORDERS = {  # names that share a place may import each other, in one direction
    "": "core < bridge < operators cli < ui < registration < __init__ launch",
    "core": "errors progress spelling units reexport < math < model < anatomy < ik < edit cleanup shapes paths"
    " < retarget physics synthesis inbetweens markers cameras < formats < tools < quat euler __init__",
    "bridge": "compat stored __init__ < scene < fcurves < rig < takes < commit < history < files markers cameras"
    " < first_steps",
}
TREES = {
    ".".join(path.relative_to(ADDON).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
    for path in ADDON.rglob("*.py")
}


def nodes(module, *kinds):
    return (node for node in ast.walk(TREES[module]) if isinstance(node, kinds))


def imported_by(module):
    """Yield the add-on's modules that `module` imports anywhere, also in a function or only for its types."""
    for node in (node for node in nodes(module, ast.ImportFrom) if node.level):
        base = [*module.split(".")[: -node.level], *filter(None, [node.module])]
        for alias in node.names:
            paths = ([*base, alias.name], [*base, alias.name, "__init__"], base, [*base, "__init__"])
            yield next(name for name in map(".".join, paths) if name in TREES)


IMPORTS = {module: set(imported_by(module)) - {module} for module in TREES}


@pytest.mark.parametrize("layer", ORDERS)
def test_packages_import_only_those_before_them(layer):
    places = {name: place for place, names in enumerate(ORDERS[layer].split("<")) for name in names.split()}
    prefix, needs = f"{layer}." * bool(layer), defaultdict(set)
    for module, target in ((each, target) for each in IMPORTS for target in IMPORTS[each]):
        if module.startswith(prefix) and target.startswith(prefix):
            ours, theirs = (name.removeprefix(prefix).partition(".")[0] for name in (module, target))
            assert places[theirs] <= places[ours], f"{module} imports {target}"
            needs[ours] |= {theirs} - {ours}
    TopologicalSorter(needs).prepare()
    assert "operators" not in needs["cli"]  # a worker has no operators


def test_no_modules_import_each_other_in_a_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(TREES)


def test_only_what_blender_ships_is_imported_and_no_thread_is_started():
    for module in TREES:
        names = {alias.name for node in nodes(module, ast.Import) for alias in node.names}
        names |= {node.module for node in nodes(module, ast.ImportFrom) if not node.level}
        forbidden = {"scipy", "mocapsmith", "threading", "_thread", "concurrent"}
        forbidden |= {"bpy", "mathutils"} if module.startswith("core.") else set()
        assert not forbidden & {name.partition(".")[0] for name in names}, module


def test_each_class_has_a_name_of_its_own():
    counts = Counter(node.name for module in TREES for node in nodes(module, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []
