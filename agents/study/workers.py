"""Who does the runs: this process, or several on this machine."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Protocol

import loky

from .entrants import Named
from .episode import Failure, Outcome, Runner, Task
from .plan import Plan
from .shipping import pack, run_parcel

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_ATTEMPTS = 2


class Workers(Protocol):
    def run(self, tasks: Iterator[Task]) -> Iterator[tuple[Task, Outcome]]:
        """Yield the runs as they finish, drawing on `tasks` only as workers come free."""

    def close(self) -> None:
        """Stop at once, whatever is running."""


def all_cores() -> int:
    """How many cores this process may use, within any container's limit."""
    return int(loky.cpu_count())


def died(task: Task) -> Failure:
    return Failure(f"seed {task.seed}: its process died each time, from a crash or lack of memory")


class ThisProcess:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def run(self, tasks: Iterator[Task]) -> Iterator[tuple[Task, Outcome]]:
        runner = Runner(self._plan.setup)
        for task in tasks:
            yield task, runner.run(self._plan.policies[task.label], task)

    def close(self) -> None:
        pass


class Processes:
    """Each process has an executor of its own, so one that dies takes no other run with it."""

    def __init__(self, plan: Plan, jobs: int) -> None:
        self._plan, self._parcels = plan, pack(plan)
        self._jobs = min(jobs, len(plan.policies) * len(plan.seeds))
        self._executors: dict[int, loky.ProcessPoolExecutor] = {}
        self._running: dict[Future[Outcome], tuple[int, Task, int]] = {}

    def run(self, tasks: Iterator[Task]) -> Iterator[tuple[Task, Outcome]]:
        first = list(zip(range(self._jobs), tasks, strict=False))
        for job, _ in first:
            self._start(job)
        if first:
            self._compile()
        for job, task in first:
            self._submit(job, task, 1)
        while self._running:
            for future in wait(self._running, return_when=FIRST_COMPLETED).done:
                job, task, attempt = self._running.pop(future)
                dead = isinstance(future.exception(), BrokenExecutor)
                if dead and attempt < _ATTEMPTS:
                    self._submit(job, task, attempt + 1)
                    continue
                if following := next(tasks, None):
                    self._submit(job, following, 1)
                yield task, died(task) if dead else future.result()

    def close(self) -> None:
        for executor in self._executors.values():
            executor.shutdown(kill_workers=True)

    def _start(self, job: int) -> None:
        # Ctrl-C reaches the workers too, but it is for this process to deal with.
        self._executors[job] = loky.ProcessPoolExecutor(
            1, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN), env=_ONE_THREAD
        )
        self._executors[job].submit(_end_with, os.getpid())

    def _submit(self, job: int, task: Task, attempt: int) -> None:
        parcel = self._parcels.setup, self._parcels.policies[task.label], task
        try:
            future = self._executors[job].submit(run_parcel, *parcel)
        except BrokenExecutor:
            self._start(job)
            future = self._executors[job].submit(run_parcel, *parcel)
        self._running[future] = job, task, attempt

    def _compile(self) -> None:
        """Have the shared kernels compiled and on disk, so that each worker need not do it."""
        runner = Runner(self._plan.setup._replace(days=1))
        runner.run(Named("oracle"), Task("oracle", self._plan.seeds[0], in_detail=True))


def _end_with(parent: int) -> None:
    """After `kill -9`, nobody is left to stop a worker, so it watches for that itself."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
