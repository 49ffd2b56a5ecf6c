import gc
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


def pytest_addoption(parser):
    parser.addoption("--first-cases", action="store_true", help="run only the first case of each test, for each tool")


def pytest_collection_modifyitems(config, items):
    if config.getoption("first_cases"):
        firsts = {}
        for item in items:
            tool = item.callspec.params.get("tool") if hasattr(item, "callspec") else None
            firsts.setdefault((item.nodeid.partition("[")[0], tool), item)
        items[:] = firsts.values()


def pytest_collection_finish():
    gc.freeze()  # the modules and the cases stay, and the collector need not walk them again


@pytest.fixture(autouse=True)
def workers_in_this_process(request, monkeypatch):
    """Starting a worker takes longer than most jobs do, so only the tests that are marked `processes` have any."""
    if "mocapsmith.cli" in sys.modules and not request.node.get_closest_marker("processes"):
        from support import commands

        monkeypatch.setattr(sys.modules["mocapsmith.cli"].pool, "run_jobs", commands.jobs_here)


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
