"""A worker process: jobs come in as lines of JSON, and results go out behind a mark among Blender's own chatter."""

import ctypes
import json
import os
import signal
import sys
import traceback
from typing import Any

from ..core.errors import MocapError
from .pipeline import Converter

COMMAND = "--worker"
MARK = b"@mocapsmith "

_SET_PARENT_DEATH_SIGNAL = 1


def serve() -> int:
    """Run the jobs from standard input until it ends."""
    if sys.platform == "linux":
        # Should the parent be killed outright, stop now. Elsewhere, the end of the input stops it after this job.
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    converter = Converter()
    with os.fdopen(0, "rb", closefd=False) as jobs:
        for line in jobs:
            result = _run_job(converter, json.loads(line))
            sys.stdout.flush()
            with os.fdopen(1, "wb", closefd=False) as results:
                results.write(b"\n" + MARK + json.dumps(result).encode() + b"\n")
    return 0


def _run_job(converter: Converter, job: dict[str, Any]) -> dict[str, Any]:
    try:
        return converter.run(job)
    except MocapError as error:
        return {"error": str(error)}
    except Exception as error:  # a bug, or memory running out, must still cost this file alone
        return {"error": f"unexpected {type(error).__name__}: {error}", "traceback": traceback.format_exc()}
