"""Record the traces and fit an IOHMM to each. The rules that are not state-aware share this."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qagg.aggregates.base import Fit, Fitted
from qagg.aggregates.iohmm.sizing import USUAL_EVENTS, Size, check_covered, too_few_passes
from qagg.aggregates.trace_summary import Summary, summary
from qagg.aggregates.training import TraceSource
from qagg.learning.iohmm.baum_welch import Estimate
from qagg.learning.iohmm.precise import precise_likelihood
from qagg.learning.iohmm.search import train
from qagg.learning.iohmm.settings import IohmmSettings
from qagg.learning.iohmm.slots import Slots, from_trace
from qagg.models.stand_ins.iohmm import RELEASES, STATE_AWARE, IohmmStandIn
from qagg.threads import map_threads
from qagg.traces.trace import Trace

# Where nothing fixes its length, a trace with more noise than this is replaced by a longer one.
_ENOUGH, _MOST_EVENTS = 0.005, 16_000_000
# Slots are tallied by their departures, up to this many.
MOST_DEPARTURES = 7


@dataclass(frozen=True)
class IohmmFit(Fit):
    """One IOHMM for each of the source's repeats. With `aware`, inputs include the jobs held."""

    source: TraceSource
    size: Size
    settings: IohmmSettings
    aware: bool
    seed: int

    def run(self) -> Fitted:
        return {"repeats": map_threads(self._repeat, self.source.generators(self.seed))}

    def _repeat(self, rng: np.random.Generator) -> dict[str, Any]:
        recording, searching = rng.spawn(2)
        slots, held, found = self._slots(recording)
        best = train(slots, self.settings, searching)
        digits, leaving = self.settings.digits, slots.outputs.sum(axis=1)
        tally = np.bincount(leaving, slots.counts, MOST_DEPARTURES + 1)
        return {
            "stand_in": self._stand_in(slots, best, held, found).to_document(),
            "curve": [value / math.log(10) for value in best.curve],
            "stop": best.stop,
            "precise": precise_likelihood(slots, best.model, digits) if digits else None,
            "slots": int(slots.counts.sum()),
            "passes": int(slots.counts @ leaving),
            "by_departures": tally[: MOST_DEPARTURES + 1].astype(int).tolist(),
            "population": found.population,
            "noise": found.noise,
        }

    def _slots(self, rng: np.random.Generator) -> tuple[Slots, tuple[int, ...], Summary]:
        """The slots of one trace, the jobs held at its start, and its summary."""
        size, (trace, found) = self.size, self._trace(rng)
        duration = trace.end - trace.start
        if size.length is None or len(trace) == size.events:
            check_covered(size, duration)
        length = size.length or int(duration / size.dt)
        slots = from_trace(trace, size.dt, length, self.aware, size.short, trim=size.length is None)
        if not slots.outputs.any():
            raise too_few_passes(size, "no departure")
        return slots, trace.initial, found

    def _trace(self, rng: np.random.Generator) -> tuple[Trace, Summary]:
        size = self.size
        if size.length is not None:
            trace = self.source.record(rng, size.events, size.length * size.dt)
            return trace, summary(trace)
        trace = self.source.record(rng, size.events or USUAL_EVENTS)
        found = summary(trace)
        if size.events or found.noise <= _ENOUGH:
            return trace, found
        del trace
        events = min(2 * USUAL_EVENTS * (found.noise / _ENOUGH) ** 2, _MOST_EVENTS)
        trace = self.source.record(rng, int(events))
        return trace, summary(trace)

    def _stand_in(
        self, slots: Slots, best: Estimate, held: tuple[int, ...], found: Summary
    ) -> IohmmStandIn:
        traced = self.source.traced
        return IohmmStandIn(
            release=STATE_AWARE if self.aware else RELEASES[0],
            dt=self.size.dt,
            inputs=slots.inputs,
            owners=slots.owners,
            outputs=slots.outputs,
            classes=tuple(traced.passages) if len(held) > 1 else (),
            held=held,
            longest_silence=int(found.silence / self.size.dt) + 1,
            **best.model._asdict(),
        )
