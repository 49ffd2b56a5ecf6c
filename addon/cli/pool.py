"""Worker processes that each take one job at a time. One that dies or hangs costs only the job that it had."""

import json
import queue
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable
from contextlib import suppress
from typing import Any

from ..bridge.files import processes
from ..core.errors import MocapError
from .worker import MARK, MEMORY_REMEDY

Message = dict[str, Any]
_EXIT_SECONDS = 5  # for Blender to clear its temporary folder; a worker that hangs at exit costs this long
_POLL_SECONDS = 0.2  # between looks for a hung worker; results do not wait for it
_STOP_SECONDS = 2  # for a worker to break off its job; Blender's own functions cannot be interrupted
_KILLED = -9  # the exit code after SIGKILL
# Ctrl-C must reach the parent alone, which then stops the workers through their pipes.
_OWN_GROUP: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    _OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


class _Worker:
    def __init__(self, command: list[str], events: "queue.Queue[tuple[_Worker, Message | None]]") -> None:
        # Each worker has a core to itself, so threads of numpy's would only get in each other's way.
        environment = {**processes.environment(), "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        pipe = subprocess.PIPE
        try:
            self.process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, env=environment, **_OWN_GROUP
            )
        except OSError as error:
            raise MocapError(f"cannot start {command[0]}: {error.strerror}") from None
        self.last_lines: deque[str] = deque(maxlen=2)
        self.job: Message = {}
        self.began = 0.0
        threading.Thread(target=self._read_output, args=(events,), daemon=True).start()

    def _read_output(self, events: "queue.Queue[tuple[_Worker, Message | None]]") -> None:
        with suppress(OSError, ValueError):
            for line in self.process.stdout or ():
                if line.startswith(MARK) and line.endswith(b"\n"):
                    events.put((self, json.loads(line[len(MARK) :])))
                elif text := line.decode(errors="replace").strip():
                    self.last_lines.append(text[:200])
        events.put((self, None))

    def send(self, job: Message) -> None:
        self.job, self.began = job, time.monotonic()
        self.last_lines.clear()
        if self.process.stdin:
            with suppress(OSError):  # if it has died, the end of its output will say so
                self.process.stdin.write(json.dumps(job).encode() + b"\n")
                self.process.stdin.flush()

    def close_pipe(self) -> None:
        """Tell the worker to break off its job and end."""
        with suppress(OSError):
            if self.process.stdin:
                self.process.stdin.close()

    def stop(self, seconds: float) -> None:
        """End the process, after giving it that long to clean up."""
        self.close_pipe()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(seconds)
        self.process.kill()
        self.process.wait()

    def cause_of_death(self) -> str:
        code, last_lines = self.process.returncode, " ".join(self.last_lines)
        if code == _KILLED:
            return f"the worker died: it was killed, as the system does when memory runs out; {MEMORY_REMEDY}"
        if any(sign in last_lines for sign in ("MemoryError", "bad_alloc", "alloc returns null", "Memory allocation")):
            return f"the worker died for lack of memory; {MEMORY_REMEDY}"
        return f"the worker died with code {code}: {last_lines}"


def run_jobs(
    command: list[str], jobs: Iterable[Message], count: int, timeout: float
) -> Generator[tuple[Message, Message], None, None]:
    """Yield each job with its result as it ends. Closing the iterator ends all workers."""
    events: queue.Queue[tuple[_Worker, Message | None]] = queue.Queue()
    waiting, workers = iter(jobs), list[_Worker]()
    try:
        while True:
            while len(workers) < count and (job := next(waiting, None)):
                workers.append(_Worker(command, events))
                workers[-1].send(job)
            if not workers:
                return
            worker = min(workers, key=lambda each: each.began)
            result: Message | None = {"error": f"no result after {timeout:g} s"}
            if time.monotonic() - worker.began > timeout and events.empty():
                worker.stop(_STOP_SECONDS)
            else:
                try:
                    worker, result = events.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
            if worker not in workers:
                continue
            done, seconds = worker.job, time.monotonic() - worker.began
            if result is None:
                worker.stop(_EXIT_SECONDS)
                result = {"error": worker.cause_of_death()}
            if worker.process.poll() is None and (job := next(waiting, None)):
                worker.send(job)
            else:
                worker.stop(_EXIT_SECONDS)
                workers.remove(worker)
            yield done, {**result, "seconds": round(seconds, 3)}
    finally:
        for worker in workers:
            worker.close_pipe()
        deadline = time.monotonic() + _STOP_SECONDS
        for worker in workers:
            worker.stop(max(deadline - time.monotonic(), 0))
