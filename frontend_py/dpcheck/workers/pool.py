"""Worker processes, started as work arrives, each tended by a thread that enforces its deadline."""

from __future__ import annotations

import contextlib
import pickle
import queue
import threading
from collections.abc import Mapping
from pathlib import Path

from dpcheck.workers import failures, launch
from dpcheck.workers.tasks import Outcome, Task

_SETUP_SECONDS = 120.0


class _WorkerLost(Exception):
    pass


class _Worker:
    def __init__(self) -> None:
        self._timed_out = False
        self._process = launch.launch()
        self._last_words = ""
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self.is_alive = True

    def set_up(self, overlay: Mapping[Path, bytes]) -> None:
        with contextlib.suppress(_WorkerLost):  # `run` meets the same loss, with a task to report it on
            self._receive(_SETUP_SECONDS)
            self._send(dict(overlay))

    def run(self, task: Task) -> Outcome:
        try:
            self._send(task)
            self._receive(_SETUP_SECONDS)
            outcome = self._receive(task.deadline)
        except _WorkerLost:
            status = self.close()
            if self._timed_out:
                return failures.out_of_time(task)
            return failures.internal_error(task, self._last_words) if self._last_words else failures.died(task, status)
        assert isinstance(outcome, Outcome)
        self.is_alive = not self._timed_out
        return outcome

    def kill(self) -> None:
        launch.kill(self._process)

    def close(self) -> int:
        self.is_alive = False
        self.kill()
        status = self._process.wait()
        self._listener.join()
        for pipe in filter(None, (self._process.stdin, self._process.stdout, self._process.stderr)):
            with contextlib.suppress(OSError):
                pipe.close()
        return status

    def _listen(self) -> None:
        """Keeps the last line of a traceback or of a native library's complaint."""
        assert self._process.stderr is not None
        for line in self._process.stderr:
            self._last_words = line.decode(errors="replace").strip()[:300] or self._last_words

    def _send(self, message: object) -> None:
        assert self._process.stdin is not None
        try:
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()
        except OSError:
            raise _WorkerLost from None

    def _receive(self, seconds: float) -> object:
        assert self._process.stdout is not None
        timer = threading.Timer(seconds, self._time_out)
        timer.daemon = True
        timer.start()
        try:
            return pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise _WorkerLost from None
        finally:
            timer.cancel()

    def _time_out(self) -> None:
        self._timed_out = True
        self.kill()


class Pool:
    def __init__(self, size: int, overlay: Mapping[Path, bytes]) -> None:
        self._size = size
        self._overlay = overlay
        self._waiting: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
        self._finished: queue.SimpleQueue[tuple[Task, Outcome]] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._workers: list[_Worker] = []
        self._lock = threading.Lock()
        self._closed = False
        self.unfinished = 0

    def submit(self, task: Task) -> None:
        self.unfinished += 1
        self._waiting.put(task)
        if len(self._threads) < min(self._size, self.unfinished):
            self._threads.append(threading.Thread(target=self._tend, daemon=True))
            self._threads[-1].start()

    def next_finished(self) -> tuple[Task, Outcome]:
        while True:
            with contextlib.suppress(queue.Empty):  # on Windows, Ctrl-C cannot break an endless wait
                finished = self._finished.get(timeout=0.2)
                self.unfinished -= 1
                return finished

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._workers:
                worker.kill()
        for _ in self._threads:
            self._waiting.put(None)
        for thread in self._threads:
            thread.join()

    def _tend(self) -> None:
        # A worker takes a task only once it is set up, so a short run never waits for a second one.
        while not self._closed:
            try:
                worker = self._start_worker()
            except OSError as error:
                if task := self._waiting.get():
                    self._finished.put((task, failures.internal_error(task, f"cannot start a worker: {error}")))
                continue
            while worker.is_alive and not self._closed and (task := self._waiting.get()):
                self._finished.put((task, worker.run(task)))
            worker.close()

    def _start_worker(self) -> _Worker:
        with self._lock:
            worker = _Worker()
            self._workers.append(worker)
            if self._closed:
                worker.kill()
        worker.set_up(self._overlay)
        return worker
