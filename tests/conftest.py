import importlib
import os
import pkgutil
import sys

import pytest

# In a real Blender the tests run on the installed zip, under the name that pip would give it.
INSTALLED = "bl_ext.user_default.mocapsmith.addon"
if INSTALLED in sys.modules:
    package = sys.modules["mocapsmith"] = sys.modules[INSTALLED]
    for found in pkgutil.walk_packages(package.__path__, INSTALLED + "."):
        if not found.name.endswith("__main__"):
            sys.modules["mocapsmith" + found.name.removeprefix(INSTALLED)] = importlib.import_module(found.name)

pytest.register_assert_rewrite("support")


def pytest_collection_modifyitems(config, items):
    """With MOCAPSMITH_FEW_CASES, keep only the first case of each test, but all of those on the library."""
    if os.environ.get("MOCAPSMITH_FEW_CASES"):
        firsts = set({item.nodeid.partition("[")[0]: item for item in reversed(items)}.values())
        left_out = {item for item in items if item not in firsts and not item.get_closest_marker("library")}
        config.hook.pytest_deselected(items=list(left_out))
        items[:] = [item for item in items if item not in left_out]


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main():
    """Leave before a bpy wheel's own shutdown, which in 4.5 can hang once other add-ons have been enabled."""
    status = yield
    if "bpy" in sys.modules and INSTALLED not in sys.modules:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(int(status))
    return status


@pytest.fixture(scope="session")
def addon():
    import bpy  # noqa: F401

    import mocapsmith

    if INSTALLED in sys.modules:
        yield mocapsmith
    else:
        mocapsmith.register()
        yield mocapsmith
        mocapsmith.unregister()  # the 4.5 wheel hangs at exit otherwise


@pytest.fixture
def scene(addon):
    """An empty scene at 24 fps, with the add-on enabled."""
    import bpy

    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    return bpy.context.scene
