"""Helper processes that cannot outlive the process that started them.

A helper leads a process group of its own and reads commands from a pipe. However its parent ends,
even by SIGKILL, the pipe closes, and the helper then kills its whole group.
"""

import json
import os
import select
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

_GRACE_S = 10


class Child:
    """The parent's end. Secrets travel through the pipe, never in arguments."""

    def __init__(self, module: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=sys.__stderr__,  # Standard output is for results alone.
            start_new_session=True,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"},
        )

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def tell(self, **command: object) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # Callers learn of a dead helper from `running`.
            self._process.stdin.write(json.dumps(command).encode() + b"\n")
            self._process.stdin.flush()

    def stop(self) -> None:
        assert self._process.stdin is not None
        try:
            with suppress(BrokenPipeError):
                self._process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE_S)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()


def commands() -> Iterator[dict[str, Any]]:
    """The helper's end: the parent's commands, until the parent is gone."""
    for line in sys.stdin.buffer:
        if line.endswith(b"\n"):
            yield json.loads(line)


def dismissed() -> bool:
    """The helper's end: whether the parent has closed the pipe, though commands may be unread."""
    watch = select.poll()
    watch.register(sys.stdin, select.POLLHUP)
    return bool(watch.poll(0))
