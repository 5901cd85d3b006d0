"""What every result from a log says, beside its measures: the range, the test and the trust."""

from collections.abc import Sequence
from dataclasses import replace

from qagg.aggregates.replay.bounds import Range
from qagg.aggregates.replay.trust import Concerns
from qagg.errors import InputError
from qagg.models.measures import Measures, Scalar
from qagg.traces.log import Log
from qagg.traces.parts import profile
from qagg.traces.trace import Trace

# The largest share of failed jobs, in percent, that passes without a warning.
MAX_FAILED_PCT = 5


def test_keys(predicted: float, trained: Trace, tested: Trace) -> dict[str, Scalar]:
    """The errors, on `tested`, of a `predicted` response time and of repeating `trained`'s."""
    before, real = (profile(trace).values["response_time"] for trace in (trained, tested))
    return {
        "test_error_pct.response_time": 100 * (predicted / real - 1),
        "baseline_error_pct.response_time": 100 * (before / real - 1),
    }


def concluded(
    log: Log, measures: Measures, allowed: Range, concerns: Concerns, steps: Sequence[str]
) -> Measures:
    """`measures` with the log's description. `steps` are sentences on what the method did."""
    facts, tables = log.facts()
    time = measures.values.get("response_time", allowed.low)
    ends: dict[str, Scalar] = {"low.response_time": min(allowed.low, time)}
    if allowed.high is not None:
        ends["high.response_time"] = max(allowed.high, time)
    else:
        concerns = {
            "no upper bound": f"There is no upper bound, since {allowed.why}. The response time is "
            f"at least {ends['low.response_time']:.3g}{' s' * log.read().seconds}, and may be far "
            "longer. Only a log of heavier traffic can say."
        } | concerns
    steps = list(steps)
    if cold := facts.get("cold_start"):
        steps.append(
            f"A cold start, the first {cold:.3g}{' s' * log.read().seconds}, was left out of the "
            "fit and the test (model.start=0 keeps it)."
        )
    if failed := float(facts.get("observed.failed_pct", 0)):
        steps.append("Failed jobs took time too, and count like the others.")
    if failed > MAX_FAILED_PCT:
        concerns = concerns | {
            "failures": f"{failed:.0f}% of the jobs failed. If they were refused or timed out, the "
            "log understates what the work takes, and so does the prediction."
        }
    doubts = log.doubts()
    verdict = ", ".join([*concerns, *["check the reading"] * bool(doubts)]) or "ok"
    said = {"trust": verdict, "treatment": " ".join(steps)}
    return replace(
        measures,
        diagnostics={**ends, **said, **facts, **measures.diagnostics},
        warnings=[*doubts, *concerns.values()],
        tables={**measures.tables, **tables},
    )


def described_only(log: Log, why: InputError) -> Measures:
    """The description of a log that is too short for a stand-in, with no measure predicted."""
    facts, tables = log.facts()
    verdict = "too short" + ", check the reading" * bool(log.doubts())
    return Measures(
        {},
        method="log",
        stop="too short to fit",
        diagnostics={"trust": verdict, **facts},
        warnings=[*log.doubts(), f"Nothing is predicted, since {why.rule}."],
        tables=tables,
    )
