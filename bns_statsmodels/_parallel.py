"""Running tasks on any joblib back end, with a progress bar."""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

lazy from tqdm import tqdm

from ._checks import check_flag, import_extra
from .exceptions import InvalidArgument

_TASKS_PER_WAVE = 4  # for each worker, at least
_MOST_WAVES = 20  # workers stand idle at the end of each


@dataclass(frozen=True)
class Workers:
    """The user's ``n_jobs`` and ``progress`` arguments, and the running of tasks under them.

    With ``n_jobs=None`` a surrounding ``joblib.parallel_config`` decides, and otherwise the tasks
    run in this process. With ``progress=None`` a bar shows on a terminal and in a notebook.
    """

    n_jobs: int | None = None
    progress: bool | None = None

    def overridden(self, n_jobs: int | None, progress: bool | None) -> Workers:
        """Return a copy, overriding ``n_jobs`` and ``progress`` where they are not None."""
        return Workers(
            self.n_jobs if n_jobs is None else n_jobs,
            self.progress if progress is None else progress,
        )

    def run[Result](
        self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], label: str
    ) -> list[Result]:
        """Return ``function(*task)`` for each task, in order. ``label`` names the progress bar."""
        n_jobs = self.n_jobs
        if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
            raise InvalidArgument(
                "n_jobs", f"must be a number of workers, or -1 for all; got {n_jobs!r}."
            )
        if self.progress is None:
            show_bar = _is_interactive()
        else:
            show_bar = check_flag("progress", self.progress)
        results: list[Result] = []
        with tqdm(total=len(tasks), desc=label, disable=not show_bar) as bar:
            for wave in _run_in_waves(function, tasks, n_jobs, show_bar):
                results += wave
                bar.update(len(wave))
        return results


def _is_interactive() -> bool:
    """Return whether someone is watching: in a notebook, or with standard error on a terminal."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


def _run_in_waves[Result](
    function: Callable[..., Result],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    show_bar: bool,
) -> Iterator[list[Result]]:
    """Yield the tasks' results in consecutive batches, between which the bar can be drawn.

    Batches report progress on every back end, whether or not it can stream results.
    """
    # No joblib.parallel_config can be in force unless joblib has been imported.
    if n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules):
        for task in tasks:
            yield [function(*task)]
        return
    joblib = import_extra("joblib", "parallel")
    with joblib.Parallel(n_jobs=n_jobs) as parallel:
        workers = joblib.effective_n_jobs(n_jobs)
        if not show_bar:
            size = max(len(tasks), 1)
        elif workers > 1:
            size = max(_TASKS_PER_WAVE * workers, len(tasks) // _MOST_WAVES)
        else:
            size = 1
        for first in range(0, len(tasks), size):
            yield parallel(joblib.delayed(function)(*task) for task in tasks[first : first + size])
