"""The measures of a closed loop: for the users asked for, or for those of the part that tests."""

import numpy as np

from qagg.aggregates.replay import findings, trust
from qagg.aggregates.replay.bounds import Range
from qagg.aggregates.replay.closed import ENOUGH_JOBS, Loop, Outcome, fit_loop
from qagg.models.measures import Measures, Scalar
from qagg.traces.description import LOOP_WINDOWS, thinking_of
from qagg.traces.log import Log
from qagg.traces.parts import profile
from qagg.traces.recording import Recording
from qagg.traces.thinking import Thinking
from qagg.traces.trace import Trace
from qagg.traces.windows import Windows


def predict_loop(log: Log) -> Measures:
    """Solve the loop. All of the log goes into the fit, unless its later part is the question."""
    recording, asked = log.warm(), log.questions()
    loop = fit_loop(recording, recording.trace if asked else log.parts().earlier)
    keys: dict[str, Scalar] = {"max_population_seen": int(recording.trace.populations().max())}
    concerns = _concerns(loop)
    if asked in ([], ["test"]):
        tested, trace = log.later()
        thinking = thinking_of(tested) if asked else loop.thinking
        outcome = _over(loop, tested, trace, thinking)
        trained = recording.trace if asked else log.parts().earlier
        keys |= findings.test_keys(outcome.response_time, trained, trace)
        concerns |= _miss(outcome, trace)
    else:
        thinking = loop.thinking if log.think_time is None else Thinking(log.think_time)
        keys["users"] = users = log.users or log.load * recording.loop.peak()  # type: ignore[union-attr]
        outcome = loop.outcome(users, thinking)
        if recording.loop and log.is_divisible():
            earlier, later = log.parts().earlier, log.parts().later
            held_out = fit_loop(recording, earlier)
            test = _over(held_out, recording, later, held_out.thinking)
            keys |= findings.test_keys(test.response_time, earlier, later)
    if loop.past_knee:
        keys["max_throughput"] = loop.curve.top_rate()
    throughput, time = outcome.throughput, outcome.response_time
    measures = Measures(
        {"throughput": throughput, "population": throughput * time, "response_time": time},
        method="closed loop",
        intervals={"response_time": outcome.blur * time},
        diagnostics=keys | ({} if log.think_time is None else {"think_time": log.think_time}),
        documents={"stand-in": loop.curve.stand_in().to_document()},
    )
    return findings.concluded(log, measures, outcome.range, concerns, _steps(loop, log, thinking))


def _over(loop: Loop, recording: Recording, trace: Trace, thinking: Thinking) -> Outcome:
    """The outcome over a stretch of a log, with the users that each of its windows had."""
    windows = Windows.of_jobs(recording, trace.start, trace.end, *LOOP_WINDOWS)
    outcomes = [loop.outcome(max(users, 0.01), thinking) for users in windows.users]
    jobs = np.array([outcome.throughput for outcome in outcomes]) * windows.lengths
    rows = [(o.response_time, o.blur, o.range.low, o.range.high or 0) for o in outcomes]
    time, blur, low, high = np.average(rows, axis=0, weights=jobs).tolist()
    why = next((o.range.why for o in outcomes if o.range.high is None), "")
    throughput = float(jobs.sum() / windows.lengths.sum())
    return Outcome(throughput, time, blur, Range(low, None if why else high, why))


def _concerns(loop: Loop) -> trust.Concerns:
    found = {}
    if loop.jobs < ENOUGH_JOBS:
        found["too short"] = (
            f"The log is too short to trust: {loop.jobs:,} jobs leave in the part that is fitted, "
            f"where {ENOUGH_JOBS} are the least to go by."
        )
    elif loop.past_knee and loop.levels and not loop.is_ramp:
        found["one level"] = (
            "The test keeps its users steady, so the limit is inferred from how the throughput "
            "follows the number of jobs inside. A system whose speed wanders looks the same. A "
            "ramp of users would settle it."
        )
    if loop.thinking.varies:
        found["think time varies"] = (
            "The think time changes with the number of users, as it does under a timer that holds "
            "the total rate. The one at the most users was used. Set model.think_time to choose."
        )
    if loop.decline > 0.15:
        found["throughput falls"] = (
            "The throughput falls as the last users are added. The prediction takes it to fall no "
            "further, and only the high end of the range lets it."
        )
    return found


def _miss(outcome: Outcome, trace: Trace) -> trust.Concerns:
    real = profile(trace)
    time, chance = real.values["response_time"], real.intervals["response_time"]
    if outcome.range.low - chance <= time <= (outcome.range.high or np.inf) + chance:
        return {}
    return {
        "misses the later part": f"The stand-in misses the part that tests it: it gives a response "
        f"time of {outcome.response_time:.3g} where the log has {time:.3g}, which is outside its "
        "range. The system may have changed."
    }


def _steps(loop: Loop, log: Log, thinking: Thinking) -> list[str]:
    """Sentences on what was done about the loop's users."""
    unit = " s" * log.read().seconds
    if thinking.pace:
        how = f"are paced to one request in {thinking.pace:.3g}{unit}, and think for what is left"
    else:
        source = "as measured" if log.think_time is None else "as set"
        how = f"think for {thinking.mean:.3g}{unit}, {source}"
    steps = [f"Solved as a closed loop, whose users {how}."]
    if loop.is_ramp:
        ends = (f"{level.users / loop.streams:,.0f}" for level in (loop.levels[0], loop.levels[-1]))
        steps.append(f"The fit follows the ramp, from about {' to '.join(ends)} users.")
    if loop.streams > 1.05:
        steps.append(f"A user has {loop.streams:.2g} requests under way at once.")
    if log.load != 1:
        steps.append("model.load multiplies the most users that the log had.")
    return steps
