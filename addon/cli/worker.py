"""A worker process: jobs come in as lines of JSON, and results go out behind a mark among Blender's own chatter."""

import ctypes
import json
import os
import queue
import signal
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.errors import MocapError
from . import stopping
from .pipeline import Converter

COMMAND = "--worker"
MARK = b"@mocapsmith "
MEMORY_REMEDY = "use fewer --jobs, or a machine with more"

_SET_PARENT_DEATH_SIGNAL = 1


def serve() -> int:
    """Run the jobs from standard input. Its end stops the job that is running, which then removes what it began."""
    if sys.platform == "linux":
        # Should the parent be killed outright, stop now, even in the middle of one of Blender's own functions.
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    converter, jobs, is_busy = Converter(), queue.SimpleQueue[bytes](), threading.Event()

    def take(line: bytes) -> None:
        is_busy.set()
        jobs.put(line)

    def stop() -> None:
        jobs.put(b"")
        if is_busy.is_set():
            stopping.interrupt()

    with suppress(KeyboardInterrupt), stopping.interruptible():
        stopping.watch_input(take, stop)
        while line := jobs.get():
            result = _run_job(converter, json.loads(line))
            is_busy.clear()
            sys.stdout.flush()
            with os.fdopen(1, "wb", closefd=False) as results:
                results.write(b"\n" + MARK + json.dumps(result).encode() + b"\n")
    return 0


def render_preview(folder: Path) -> int:
    """Render the preview that the window has put into `folder`, for as long as that window is there."""
    from ..bridge.scene import preview_job  # it imports bpy, which most commands do without

    stopping.watch_input(lambda _: None, lambda: os._exit(1))
    preview_job.render(folder)
    return 0


def _run_job(converter: Converter, job: dict[str, Any]) -> dict[str, Any]:
    try:
        return converter.describe(job) if "describe" in job else converter.run(job)
    except MocapError as error:
        return {"error": str(error)}
    except MemoryError:
        return {"error": f"there is not enough memory; {MEMORY_REMEDY}"}
    except Exception as error:  # a bug must still cost this file alone
        return {"error": f"unexpected {type(error).__name__}: {error}", "traceback": traceback.format_exc()}
