"""Work kept between sweeps in the output folder, as JSON. Deleting it loses only time."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from qagg.experiments import files
from qagg.experiments.result import contents, document

FORMAT_VERSION = 1
# Quicker work is cheaper to repeat than to store.
WORTH_SECONDS = 0.05

Shared = tuple[Any, float]  # a reference or a fit as plain data, and the seconds that it took


class Cache:
    """References and fits by identity."""

    def __init__(self, output: Path) -> None:
        self._shared = output / "cache"

    def shared(self, identity: str) -> Shared | None:
        try:
            text = (self._shared / f"{identity}.json").read_bytes()
            data = contents(text, "qagg-cache", FORMAT_VERSION)
        except (OSError, ValueError):
            return None
        return data["outcome"], data["seconds"]

    def keep_shared(self, identity: str, shared: Shared) -> None:
        outcome, seconds = shared
        if seconds >= WORTH_SECONDS:
            text = document("qagg-cache", FORMAT_VERSION, {"outcome": outcome, "seconds": seconds})
            with suppress(OSError):  # Recording the job is where a full disk gets reported.
                files.write(self._shared / f"{identity}.json", text)
