"""One line of the bench test's result."""

from typing import NamedTuple


class Finding(NamedTuple):
    subject: str
    passed: bool
    text: str
    advice: bool = False

    def __str__(self) -> str:
        return f"{'note' if self.advice else 'ok  ' if self.passed else 'FAIL'} {self.subject}: {self.text}"
