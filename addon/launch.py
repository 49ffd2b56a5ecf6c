"""The command line from a checkout, with nothing installed: blender -b --python addon/launch.py -- --help"""

import importlib
import importlib.util
import sys
from pathlib import Path


def main() -> int:
    # Under a name of its own, so that it cannot meet an installed copy.
    spec = importlib.util.spec_from_file_location("mocapsmith_launched", Path(__file__).with_name("__init__.py"))
    if spec is None or spec.loader is None:
        raise ImportError("launch.py must stay beside the add-on's __init__.py")
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])
    words = sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else [] if "bpy" in sys.modules else sys.argv[1:]
    return int(importlib.import_module(f"{spec.name}.cli").main(words))


if __name__ == "__main__":
    sys.exit(main())
