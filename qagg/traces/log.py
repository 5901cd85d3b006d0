"""The model of a system that is known only by its log."""

import functools
from dataclasses import KW_ONLY, dataclass, fields, replace

from qagg import checks
from qagg.errors import InputError
from qagg.models.measures import Measures, Scalar, Table
from qagg.traces import description
from qagg.traces.cold_start import from_time, warm_from
from qagg.traces.log_file import MAX_POPULATION, LogFile, listed, paths
from qagg.traces.parts import Parts, TooShortError, divide, jobs_in, profile
from qagg.traces.recording import MAX_BYTES, Recording
from qagg.traces.trace import Trace


@dataclass(frozen=True)
class Log(LogFile):
    """A system that is known by its log: a load test, an access log, a trace or a table of jobs.

    `compare(log, None)` describes it. `compare(log, Phase())` fits a stand-in to its earlier part,
    tests that on its later part, and predicts at `load` or for `users`.

    Attributes:
        file: The log's path, or a list of the paths of its parts.
        where, start, end: The rows to keep, by the values of their columns and by time.
        format, separator, encoding, sheet, decimal, missing: How the file is written. These and
            the next three groups are worked out from the file unless set; see "Log files".
        arrival, departure, duration, user, loop, run, node: The columns of one row a job.
        time, kind, count, case, arrival_kind, departure_kind, initial: Those of one row an event.
        time_unit, duration_unit, date_order, timezone, repeated_hour: How to read its times.
        unfinished, bad_rows: What to do about jobs without an end, and about unreadable rows.
        load: The traffic to predict, as a multiple of the logged traffic or of the most users.
        split: The share of the arrivals that belongs to the earlier part.
        users: The users of a closed loop to predict.
        think_time: Their time from a reply to the next request. By default it is measured.
        test: Another log of the same system, to predict and to compare with.

    Example:
        >>> import pathlib, qagg, tempfile
        >>> file = pathlib.Path(tempfile.mkdtemp(), "jobs.csv")
        >>> _ = file.write_text("arrival,departure\\n0,2\\n1,5\\n")
        >>> qagg.compare(qagg.Log(file), None)["observed.response_time"]
        3.0
    """

    _: KW_ONLY
    load: float = 1.0
    split: float = 0.7
    users: int | None = None
    think_time: float | None = None
    test: str | tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        load = checks.number("load", checks.positive("load", self.load), 0.01, 100)
        checks.store(self, load=load, split=checks.number("split", self.split, 0.05, 0.95))
        if self.users is not None:
            checks.store(self, users=checks.count("users", self.users, most=MAX_POPULATION))
        if self.think_time is not None:
            checks.store(self, think_time=checks.number("think_time", self.think_time, 0, 1e12))
        if self.test is not None:
            checks.store(self, test=paths("test", self.test))
        asked = self.questions()
        if len(asked) > 1 and (asked[1] != "think_time" or len(asked) > 2):
            other = asked[-1]
            rule = f"and {asked[0]} both say what traffic to predict"
            raise InputError(other, rule, "Remove one.", getattr(self, other))

    def questions(self) -> list[str]:
        """The settings that ask for other traffic than the log's own."""
        return ["load"] * (self.load != 1) + self.given("users", "think_time", "test")

    def check(self) -> None:
        """Read the files, and raise InputError if they cannot be used."""
        recording = self.read()
        if self.test is not None:
            self.later()
        if self.given("users", "think_time") and not recording.loop:
            for key in {"users", "think_time"} - {*self.given("users", "think_time")}:
                rule = "is needed too, since the log shows no closed loop"
                remedy = "Set it, name the log's users in model.user, or predict with model.load."
                raise InputError(f"model.{key}", rule, remedy)

    def read(self) -> Recording:
        """The file's events. A process reads a file again only after it has changed."""
        files = [checks.file("model.file", file, MAX_BYTES) for file in listed(self.file)]
        source = LogFile(**{field.name: getattr(self, field.name) for field in fields(LogFile)})
        versions = ((str(f.resolve()), f.stat().st_size, f.stat().st_mtime_ns) for f in files)
        return _read(source, tuple(versions))

    def warm(self) -> Recording:
        """The events without a cold start. Whoever sets `start` has chosen for themselves."""
        return self.read() if self.start is not None else _warm(self.read())

    def parts(self) -> Parts:
        """The earlier and the later part. Raises InputError if the log is too short for them."""
        return _divide(self.warm(), self.split)

    def is_divisible(self) -> bool:
        """Whether the log is long enough to have an earlier and a later part."""
        try:
            self.parts()
        except TooShortError:
            return False
        return True

    def later(self) -> tuple[Recording, Trace]:
        """What a stand-in is tested on, and the log that holds it: `test`, or the later part."""
        if self.test is None:
            return self.warm(), self.parts().later
        other = replace(self, file=self.test, test=None, start=None, end=None)
        try:
            tested = other.warm(), other.parts().whole
        except InputError as error:
            key = "model.test" if error.key == "model.file" else error.key
            raise type(error)(key, f"{error.rule}, in the test log", *error.args[2:]) from None
        if tested[0].seconds != self.read().seconds:
            rule = "only one of the two logs has a known unit of time"
            raise InputError("model.test", rule, "Set model.time_unit.", self.test)
        return tested

    def doubts(self) -> list[str]:
        """Sentences on what may have been misread."""
        of_test = self.later()[0].doubts if self.test is not None else ()
        return [*self.read().doubts, *(f"In the test log: {doubt}" for doubt in of_test)]

    def describe(self) -> str:
        """How the file was read."""
        return " ".join(self.read().notes)

    def facts(self) -> tuple[dict[str, Scalar], dict[str, Table]]:
        """The result keys and the tables that describe the log, with no fit."""
        keys, tables = _described(self.read())
        if self.warm() is not self.read():
            keys = keys | {"cold_start": self.warm().trace.start}
        if self.is_divisible():
            parts = self.parts()
            keys = keys | {
                "earlier_jobs": jobs_in(parts.earlier),
                "later_jobs": jobs_in(parts.later),
            }
        return keys | {"reading": self.describe()}, tables


def observed(log: Log) -> Measures | None:
    """What really happened in the later part or the test log; None for traffic not logged.

    A log that is too short to have a later part is measured as a whole.
    """
    if log.questions() not in ([], ["test"]):
        return None
    keys, tables = log.facts()
    if log.test is not None or log.is_divisible():
        later = profile(log.later()[1])
        values, intervals = later.values, later.intervals
    else:
        known = [key for key in ("throughput", "population") if f"observed.{key}" in keys]
        values = {key: float(keys[f"observed.{key}"]) for key in (*known, "response_time")}
        intervals = {}
    return Measures(
        values,
        method="log",
        stop="end of the log",
        intervals=intervals,
        diagnostics=keys,
        warnings=log.doubts(),
        tables=tables,
    )


@functools.lru_cache(maxsize=2)
def _read(source: LogFile, versions: tuple[tuple[str, int, int], ...]) -> Recording:
    from qagg.traces.reading import read_log  # It brings in pyarrow, which is slow to import.

    return read_log(source)


@functools.lru_cache(maxsize=2)
def _warm(recording: Recording) -> Recording:
    start = warm_from(recording)
    return recording if start is None else from_time(recording, start)


@functools.lru_cache(maxsize=2)
def _divide(recording: Recording, split: float) -> Parts:
    return divide(recording.trace, split)


@functools.lru_cache(maxsize=2)
def _described(recording: Recording) -> tuple[dict[str, Scalar], dict[str, Table]]:
    return description.facts(recording), description.timeline(recording)
