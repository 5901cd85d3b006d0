"""Where a section's numbers came from."""

from collections import Counter

from qagg.experiments import passwords
from qagg.experiments.reporting.section import Section
from qagg.experiments.reporting.text import value_text

_LONGEST = 300
_CUT = "... (cut; the whole is in the study file)"


def facts(section: Section) -> list[tuple[str, str]]:
    """Names and facts: the jobs, the command, the shared settings and the software."""
    results = section.results
    failed = sum(result.error is not None for result in results)
    references = Counter(r.results.get("reference.method", "none") for r in results if not r.error)
    software = dict.fromkeys(
        ", ".join(f"{name} {version}" for name, version in result.versions.items())
        for result in results
    )
    found = {
        "Jobs": f"{len(results) - failed} finished" + (f", {failed} failed" if failed else ""),
        "Reference": ", ".join(f"{method} ({jobs})" for method, jobs in references.items()),
        "Command": section.command,
        "Ended": section.ended and f"{section.ended[:16].replace('T', ' ')} UTC",
        "Shared settings": _shared_settings(section),
        "Software": "; ".join(software),
    }
    return [(name, passwords.masked(fact)) for name, fact in found.items() if fact]


def _shared_settings(section: Section) -> str:
    first, *others = [result.config for result in section.results] or [{}]
    shared = {
        key: value_text(value)
        for key, value in first.items()
        if value is not None and all(config.get(key) == value for config in others)
    }
    return ", ".join(
        f"{key}={text if len(text) <= _LONGEST else text[:_LONGEST] + _CUT}"
        for key, text in shared.items()
    )
