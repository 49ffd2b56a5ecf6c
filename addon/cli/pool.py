"""Worker processes that each take one job at a time. One that dies or hangs costs only the job that it had."""

import json
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Generator, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..bridge.files import processes
from ..core.errors import MocapError
from .worker import MARK, MEMORY_REMEDY

Message = dict[str, Any]
_POLL_SECONDS = 0.002  # between looks for results; a short clip takes ten times as long
_KILLED = -9  # the exit code after SIGKILL
# Ctrl-C must reach the parent alone, which then stops the workers.
_OWN_GROUP: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    _OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


class _Worker:
    def __init__(self, command: list[str], scratch: Path) -> None:
        scratch = Path(tempfile.mkdtemp(dir=scratch))
        # Each worker has a core to itself, so threads of numpy's would only get in each other's way.
        environment = {**processes.environment(scratch), "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        self._log = processes.Log(scratch / "log")
        try:
            with self._log.path.open("ab") as log:
                self.process = subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment, **_OWN_GROUP
                )
        except OSError as error:
            raise MocapError(f"cannot start {command[0]}: {error.strerror}") from None
        self.last_lines: deque[str] = deque(maxlen=2)
        self.job: Message = {}
        self.began = 0.0

    def send(self, job: Message) -> None:
        self.job, self.began = job, time.monotonic()
        self.last_lines.clear()
        if self.process.stdin:
            with suppress(OSError):  # if it has died, `result` will say so
                self.process.stdin.write(json.dumps(job).encode() + b"\n")
                self.process.stdin.flush()

    def result(self, timeout: float) -> Message | None:
        """Return the outcome of its job, or None while it is at work."""
        has_died = self.process.poll() is not None
        for line in self._log.new_lines():
            if line.startswith(MARK):
                return dict(json.loads(line.removeprefix(MARK)))
            if text := line.decode(errors="replace").strip():
                self.last_lines.append(text[:200])
        if has_died:
            return {"error": self.cause_of_death()}
        if time.monotonic() - self.began <= timeout:
            return None
        self.stop()
        return {"error": f"no result after {timeout:g} s"}

    def stop(self) -> None:
        """End the process. All that it leaves is in its scratch folder, or has a temporary name."""
        self.process.kill()
        self.process.communicate()

    def cause_of_death(self) -> str:
        code, last_lines = self.process.returncode, " ".join(self.last_lines)
        if code == _KILLED:
            return f"the worker died: it was killed, as the system does when memory runs out; {MEMORY_REMEDY}"
        if any(sign in last_lines for sign in ("MemoryError", "bad_alloc", "alloc returns null", "Memory allocation")):
            return f"the worker died for lack of memory; {MEMORY_REMEDY}"
        return f"the worker died with code {code}: {last_lines}"


def run_jobs(
    command: list[str], jobs: Iterable[Message], count: int, timeout: float, *, stops_on_eof: bool = False
) -> Generator[tuple[Message, Message], None, None]:
    """Yield each job with its result as it ends. Closing the iterator ends all workers."""
    waiting, workers = iter(jobs), list[_Worker]()
    with tempfile.TemporaryDirectory(prefix="mocapsmith-", ignore_cleanup_errors=True) as scratch:
        try:
            while True:
                while len(workers) < count and (job := next(waiting, None)):
                    workers.append(_Worker(command, Path(scratch)))
                    workers[-1].send(job)
                if not workers:
                    return
                if stops_on_eof and processes.has_input_ended():
                    raise KeyboardInterrupt
                time.sleep(_POLL_SECONDS)
                for worker in workers[:]:
                    if (result := worker.result(timeout)) is None:
                        continue
                    done, seconds = worker.job, time.monotonic() - worker.began
                    if worker.process.poll() is None and (job := next(waiting, None)):
                        worker.send(job)
                    else:
                        worker.stop()
                        workers.remove(worker)
                    yield done, {**result, "seconds": round(seconds, 3)}
        finally:
            for worker in workers:
                worker.stop()
