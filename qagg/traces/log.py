"""The model of a system that is known only by its log."""

import functools
from dataclasses import KW_ONLY, dataclass, fields

from qagg import checks
from qagg.models.measures import Measures
from qagg.traces.log_file import LogFile
from qagg.traces.parts import Parts, divide, jobs_in, profile
from qagg.traces.recording import MAX_BYTES, Recording


@dataclass(frozen=True)
class Log(LogFile):
    """A log whose earlier part trains a stand-in and whose later part tests it.

    Attributes:
        load: The traffic to predict, as a multiple of the logged traffic.
        split: The share of the arrivals that belongs to the earlier part.
    """

    _: KW_ONLY
    load: float = 1.0
    split: float = 0.7

    def __post_init__(self) -> None:
        super().__post_init__()
        load = checks.number("load", checks.positive("load", self.load), 0.01, 100)
        checks.store(self, load=load, split=checks.number("split", self.split, 0.05, 0.95))

    def check(self) -> None:
        """Read the file, and raise InputError if it cannot be used."""
        self.parts()

    def read(self) -> Recording:
        """The file's events. A process reads a file again only after it has changed."""
        path = checks.file("model.file", self.file, MAX_BYTES)
        source = LogFile(**{field.name: getattr(self, field.name) for field in fields(LogFile)})
        status = path.stat()
        return _read(source, (str(path.resolve()), status.st_size, status.st_mtime_ns))

    def parts(self) -> Parts:
        """The earlier and the later part."""
        return _divide(self.read(), self.split)

    def describe(self) -> str:
        """How the file was read and divided."""
        parts = self.parts()
        fitted, tested = jobs_in(parts.earlier), jobs_in(parts.later)
        division = (
            f"The first {fitted:,} arrivals are the earlier part, the next {tested:,} the later "
            f"part, and the last {len(parts.arrivals) - fitted - tested:,} fall after its end."
        )
        return " ".join([*self.read().notes, division])


def observed(log: Log) -> Measures | None:
    """What really happened in the log's later part; None at a load that was not logged."""
    if log.load != 1:
        return None
    recording, later = log.read(), profile(log.parts().later)
    return Measures(
        later.values,
        method="log",
        stop="end of the log",
        intervals=later.intervals,
        diagnostics={"reading": log.describe()},
        warnings=recording.doubts,
    )


@functools.lru_cache(maxsize=2)
def _read(source: LogFile, version: tuple[str, int, int]) -> Recording:
    from qagg.traces.reading import read_log  # It brings in pyarrow, which is slow to import.

    return read_log(source)


@functools.lru_cache(maxsize=2)
def _divide(recording: Recording, split: float) -> Parts:
    return divide(recording.trace, split)
