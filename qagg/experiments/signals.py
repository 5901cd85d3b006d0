"""Ctrl-C and SIGTERM: both stop qagg in good order, and never in the middle of recording."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_STOPS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class Stopped(KeyboardInterrupt):
    """A signal asked qagg to stop."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.status = 128 + number


def _stop(number: int, _: FrameType | None) -> None:
    raise Stopped(number)


@contextmanager
def _handled_by(handler: "signal._HANDLER") -> Iterator[None]:
    # nohup ignores SIGHUP so that a sweep outlives its terminal.
    heeded = [n for n in _STOPS if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, handler) for number in heeded}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextmanager
def stopping() -> Iterator[None]:
    """Raise Stopped on any of the signals."""
    with _handled_by(_stop):
        yield


@contextmanager
def held_back() -> Iterator[None]:
    """Let the block finish before a signal takes effect. A second signal does not wait."""
    received: list[int] = []

    def hold(number: int, _: FrameType | None) -> None:
        if received:
            raise Stopped(number)
        received.append(number)

    with _handled_by(hold):
        yield
    if received:
        raise Stopped(received[0])
