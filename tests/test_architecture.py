import ast

import pytest

from support.data import ROOT

MAY_IMPORT = {
    "core": {"core"},
    "bridge": {"bridge", "core"},
    "operators": {"operators", "bridge", "core"},
    "ui": {"ui", "operators", "bridge", "core"},
    "cli": {"cli", "bridge", "core"},
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    for path in (ROOT / "addon" / layer).rglob("*.py"):
        package = path.relative_to(ROOT / "addon").parts[:-1]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                target = [*package[: len(package) + 1 - node.level], *(node.module or node.names[0].name).split(".")]
                assert target[0] in MAY_IMPORT[layer], path
            elif isinstance(node, ast.Import | ast.ImportFrom):
                name = node.names[0].name if isinstance(node, ast.Import) else node.module
                forbidden = {"scipy", "mocapsmith"} | ({"bpy", "mathutils"} if layer == "core" else set())
                assert name.split(".")[0] not in forbidden, path
