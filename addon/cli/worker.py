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
MEMORY_REMEDY = "use fewer --jobs, or a machine with more"

_SET_PARENT_DEATH_SIGNAL = 1


def serve() -> int:
    """Run the jobs from standard input, until that ends."""
    if sys.platform == "linux":
        # Should the parent be killed outright, stop now, even in the middle of one of Blender's own functions.
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    converter = Converter()
    with os.fdopen(0, "rb", closefd=False) as jobs, os.fdopen(1, "wb", closefd=False) as results:
        for line in jobs:
            result = run_job(converter, json.loads(line))
            sys.stdout.flush()
            results.write(b"\n" + MARK + json.dumps(result).encode() + b"\n")
            results.flush()
    return 0


def run_job(converter: Converter, job: dict[str, Any]) -> dict[str, Any]:
    try:
        return (converter.describe if "describe" in job else converter.check if "check" in job else converter.run)(job)
    except MocapError as error:
        return {"error": str(error)}
    except MemoryError:
        return {"error": f"there is not enough memory; {MEMORY_REMEDY}"}
    except Exception as error:  # a bug must still cost this file alone
        return {"error": f"unexpected {type(error).__name__}: {error}", "traceback": traceback.format_exc()}
