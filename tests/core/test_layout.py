import ast

from support.data import ROOT

CORE, TESTS = ROOT / "addon" / "core", ROOT / "tests"
BLENDER = {"bpy", "bpy_extras", "bmesh", "gpu", "mathutils"}


def imported_by(path):
    """Yield the dotted names that a file imports anywhere, also through `importorskip` or `import_module`."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = [path.parent.name] if node.level else []
            yield from (".".join(filter(None, [*package, node.module, alias.name])) for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("importorskip", "import_module")):
            yield ast.unparse(node.args[0]).strip("'")


def test_every_core_package_has_a_folder_of_tests():
    packages = [path.parent.relative_to(CORE) for path in CORE.rglob("__init__.py")]
    assert packages
    assert [str(package) for package in packages if not (TESTS / "core" / package).is_dir()] == []


def test_no_core_test_imports_blender_even_through_the_support_code():
    files = list((TESTS / "core").rglob("*.py"))
    for path in files:
        for name in imported_by(path):
            package, module, *_ = *name.split("."), ""
            assert package not in BLENDER and (package != "mocapsmith" or module == "core"), f"{path} imports {name}"
            if package == "support" and (helper := TESTS / package / f"{module}.py").exists() and helper not in files:
                files.append(helper)
