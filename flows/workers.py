"""Child processes that do the heavy work, so that a crash or a runaway fit costs one log and not the run."""

import atexit
import contextlib
import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

Result = TypeVar("Result")

# The matrices are thin, so threads in the linear algebra only get in each other's way.
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "DO_NOT_TRACK": "1",
}


class WorkerDiedError(Exception):
    pass


class TimeLimitError(Exception):
    pass


class _Worker:
    def __init__(self) -> None:
        # -P keeps the user's folder, which may hold a json.py or the like, off the import path.
        command = [sys.executable, "-P", "-m", __name__]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env={**_ENVIRONMENT, **os.environ}
        )

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...], limit_s: float | None) -> Any:
        assert self.process.stdin and self.process.stdout
        is_late = threading.Event()

        def give_up() -> None:
            is_late.set()
            self.process.kill()

        timer = threading.Timer(limit_s or threading.TIMEOUT_MAX, give_up)
        timer.daemon = True
        timer.start()
        try:
            # Wrapped, so that the listening thread takes it in without importing anything.
            self.process.stdin.write(pickle.dumps(pickle.dumps((function, arguments))))
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.stop()
            raise (
                TimeLimitError() if is_late.is_set() else WorkerDiedError(self.process.returncode)
            ) from None
        finally:
            timer.cancel()

    def stop(self) -> None:
        self.process.kill()
        with contextlib.suppress(OSError, ValueError):
            self.process.communicate()


_idle: "queue.LifoQueue[_Worker]" = queue.LifoQueue()
_started: list[_Worker] = []
_is_over = threading.Event()


def call(
    function: Callable[..., Result],
    *arguments: Any,
    limit_s: float | None = None,
    prepare: Callable[[], None] | None = None,
) -> Result:
    """Call a module's function in a child process. `prepare` runs there first, outside the time limit."""
    if _is_over.is_set():
        raise InterruptedError("the run was stopped")
    try:
        worker = _idle.get_nowait()
    except queue.Empty:
        worker = None
    if worker is None or worker.process.poll() is not None:
        _started.append(worker := _Worker())
    if prepare:
        worker.call(prepare, (), None)
    failure, result = worker.call(function, arguments, limit_s)
    _idle.put(worker)
    if failure:
        raise failure
    answer: Result = result
    return answer


@contextlib.contextmanager
def session() -> Iterator[None]:
    """On leaving, end the workers and start no more, so that Ctrl-C need not wait for a batch."""
    _is_over.clear()
    try:
        yield
    finally:
        _is_over.set()
        _stop_workers()


@atexit.register
def _stop_workers() -> None:
    while _started:
        process = _started.pop().process
        process.kill()
        process.wait()


def _work() -> None:
    """Answer calls until the parent closes the pipe, as it also does by dying."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # As in the command: far fewer searches through the libraries' lasting objects.
    gc.set_threshold(50_000)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: queue.Queue[bytes] = queue.Queue()

    def listen() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            function, arguments = pickle.loads(requests.get())
            answer: tuple[Exception | None, Any] = (None, function(*arguments))
        except Exception as error:
            answer = (error, None)
        answers.write(pickle.dumps(answer))
        answers.flush()


if __name__ == "__main__":
    _work()
