"""The `mocapsmith` command: the same from pip, as `blender -b -c mocapsmith`, and through launch.py."""

import sys
from collections.abc import Sequence
from pathlib import Path

from ..bridge.files import jobs
from ..core.errors import MocapError
from . import arguments, batch, cameras, check, info, worker


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code: 0 all done, 1 some failed, 2 bad usage, 130 interrupted."""
    words = list(sys.argv[1:] if argv is None else argv)
    if words == [worker.COMMAND]:
        return worker.serve()
    if words[:1] == [jobs.COMMAND]:
        return jobs.serve(Path(words[1]))
    try:
        parsed = arguments.parser().parse_args(words)
        commands = {"convert": batch.convert, "info": info.describe, "check": check.run}
        return commands.get(parsed.command, cameras.run)(parsed)
    except SystemExit as stop:  # argparse's way out, which Blender would not turn into an exit code
        return int(stop.code or 0)
    except MocapError as error:
        print(f"mocapsmith: {error}", file=sys.stderr)
        return 2
    finally:
        sys.stdout.flush()
