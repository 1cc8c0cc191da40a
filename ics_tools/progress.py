"""A progress bar that shows only on a terminal, and only once a job has turned out to be long."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(total: float, unit: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the amount done so far."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(total=round(total), unit=unit, delay=0.5, leave=False) as bar:

        def show(done: float) -> None:
            bar.update(min(max(round(done), 0), round(total)) - bar.n)

        yield show
