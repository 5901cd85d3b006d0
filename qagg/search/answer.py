"""What a finished search found, as result keys and as sentences."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from qagg.search.axes import Choices
from qagg.search.engine import Search
from qagg.search.goal import Requirement
from qagg.search.rivals import Rivals
from qagg.search.space import Design
from qagg.search.standings import Verdict

_NAMED = 3  # designs in one sentence


class Answer:
    """Nothing in it is called feasible or best unless the reference said so."""

    def __init__(self, search: Search) -> None:
        self._search, self._standings = search, search.standings
        self._screened, self._confirmed = search.screening.screened, search.confirmed
        self.space, self.goal, self.best = search.space, search.goal, search.standings.best
        self.failures = [design for design, truth in self._confirmed.items() if truth.failure]

    @property
    def is_proven(self) -> bool:
        """Whether every design was either settled by the reference or screened out."""
        unsettled = self._rivals or self.failures or self._standings.undecided
        return self._search.screening.is_whole and not (unsettled or self._standings.close_rivals)

    def ranked(self) -> list[Design]:
        """The confirmed designs by objective, the best of equals first."""
        costs, misses = self._standings.costs, self._standings.misses
        valued = sorted(
            costs, key=lambda d: (costs[d].expected, d != self.best, misses[d].expected)
        )
        return [*valued, *(design for design in self._confirmed if design not in costs)]

    def row(self, design: Design) -> dict[str, Any]:
        """The result keys that the search adds to a confirmed design."""
        verdict, values = self._standings.verdict(design), self._confirmed[design].values
        row: dict[str, Any] = {}
        if all(key in values for key in self.goal.weights):
            row["objective"] = self.goal.objective(values)
        if width := self._objective_width(design):
            row["ci.objective"] = width
        row |= {"feasible": design in self._standings.feasible, "best": design == self.best}
        is_tied = verdict == Verdict.TIED or design in self._standings.undecided
        row |= {"tied": is_tied and self.best is not None, "verdict": str(verdict)}
        if design == self.best:
            counts = {"screened": len(self._screened), "confirmed": len(self._confirmed)}
            row |= {f"designs_{what}": count for what, count in counts.items()}
            row["proven"] = self.is_proven
        return row

    def binding(self) -> tuple[str, float] | None:
        """The key and the limit of the requirement that keeps the best from being better."""
        design = self._nearest if self._nearest in self._standings.misses else self.best
        if design is None or (binding := self.goal.binding(self._confirmed[design].values)) is None:
            return None
        return binding.key, binding.nearer_limit(self._confirmed[design].values[binding.key])

    @property
    def objective_is_shown(self) -> bool:
        """Whether the objective is just a measure, or just the number that a design sets."""
        (key, weight), *others = self.goal.weights.items()
        is_number = any(
            isinstance(a, Choices) and a.key == key and a.is_ordered for a in self.space.axes
        )
        return weight == 1 and not others and (is_number or key in self.goal.measures)

    def objective_text(self) -> str:
        terms = [k if w == 1 else f"{w:g} × {k}" for k, w in self.goal.weights.items()]
        return " + ".join(terms).replace("+ -", "- ")

    def sentences(self) -> list[str]:
        """The answer, what the nearest cheaper design misses, any ties, and how sure it all is."""
        return [
            s for s in (self._answer(), self._nearest_miss(), *self._ties(), self._proof()) if s
        ]

    @cached_property
    def _rivals(self) -> Rivals:
        return self._search.rivals()

    @cached_property
    def _nearest(self) -> Design | None:
        """The confirmed design that comes nearest, or else an overloaded one."""
        standings = self._standings
        if missing := [design for design in standings.better if design not in standings.feasible]:
            return min(missing, key=lambda design: standings.misses[design].expected)
        ruled_out = {
            design: self.goal.cost(seen.bounds(self.goal.weights)).expected
            for design, seen in (self._screened | self._confirmed).items()
            if seen.obstacle and seen.values.keys() >= self.goal.weights.keys()
        }
        cheaper = [design for design, cost in ruled_out.items() if cost < standings.to_beat]
        return max(cheaper, key=lambda design: ruled_out[design], default=None)

    def _answer(self) -> str:
        if self.best is None:
            return "No design is feasible." if self.is_proven else "No feasible design was found."
        held = [self._against(self.best, requirement) for requirement in self.goal.requirements]
        found = "" if self.is_proven else " found"
        kept = f" It has {'; '.join(held)}." if held else ""
        return f"The best design{found} is {self._named(self.best)}.{kept}"

    def _nearest_miss(self) -> str | None:
        cheaper = "better" if self.goal.maximizes else "cheaper"
        if (design := self._nearest) is None:
            return self._runner_up() if self.best else self._any_obstacle()
        subject = f"The nearest {cheaper} design" if self.best else "The nearest miss"
        if obstacle := (self._screened | self._confirmed)[design].obstacle:
            return f"{subject}, {self._named(design)}, {obstacle}."
        if not self._confirmed[design].is_steady:
            return f"{subject}, {self._named(design)}, reached no steady state in simulation."
        bounds = self._confirmed[design].bounds(self.goal.keys)
        missed = [r for r in self.goal.requirements if r.misses(bounds[r.key]).high > 0]
        held = "; ".join(self._against(design, requirement) for requirement in missed)
        return f"{subject}, {self._named(design)}, has {held}."

    def _runner_up(self) -> str | None:
        standings = self._standings
        worse = [
            design for design in self.ranked() if standings.verdict(design) == Verdict.FEASIBLE
        ]
        if not worse or standings.tied:
            return None
        return f"The next best of those confirmed is {self._named(worse[0])}."

    def _any_obstacle(self) -> str | None:
        ruled_out = [
            (d, s.obstacle) for d, s in (self._screened | self._confirmed).items() if s.obstacle
        ]
        return (
            f"For example, {self._named(ruled_out[-1][0])} {ruled_out[-1][1]}."
            if ruled_out
            else None
        )

    def _ties(self) -> list[str]:
        said, standings = [], self._standings
        if tied := standings.tied:
            why = "as far as simulation can tell" if standings.close_rivals else "in the objective"
            said.append(f"Tied with the best, {why}: {self._listed(tied)}.")
        if undecided := standings.undecided:
            said.append(
                f"Simulation cannot tell whether {self._listed(undecided)} would do, so "
                f"{'it does' if len(undecided) == 1 else 'they do'} not count as feasible. "
                "A finer simulation.precision may settle that."
            )
        return said

    def _proof(self) -> str:
        screened, confirmed = len(self._screened), len(self._confirmed)
        if not self._search.screening.is_whole:
            size = "" if self.space.has_interval else f" of {_spelled(self.space.size)}"
            work = f"A local search screened {screened:,}{size} designs and confirmed {confirmed}"
            return f"{work}. That is no proof: it may have missed a better design.{self._failed()}"
        work = f"all {screened:,} designs were screened and {confirmed} confirmed"
        if self.is_proven and self._rivals.rest_on_the_margin():
            return (
                f"This is proven, given the margin of the screening: {work}. Each other design "
                "is no better, is overloaded, or falls short by more than that margin."
            )
        if self.is_proven:
            return f"This is proven: {work}, and no other can be better."
        if self._rivals:
            return (
                f"This is not proven: {work}, but {len(self._rivals):,} more may be better. "
                f"Raise search.max_confirmed, or use a closer aggregate.{self._failed()}"
            )
        return f"This is not proven: {work}, and only those named remain in doubt.{self._failed()}"

    def _failed(self) -> str:
        if not self.failures:
            return ""
        why = self._confirmed[self.failures[0]].failure
        return f" The reference has no answer for {self._listed(self.failures)}. {why}"

    def _against(self, design: Design, requirement: Requirement) -> str:
        truth = self._confirmed[design]
        value, width = truth.values[requirement.key], truth.half_widths.get(requirement.key, 0)
        limit, miss = requirement.nearer_limit(value), requirement.miss(value)
        is_most = limit == requirement.most
        stands = f"{requirement.key} {_number(value, width)}"
        if miss <= 0:
            return f"{stands}, where {'at most' if is_most else 'at least'} {limit:g} is required"
        side = "over the maximum" if is_most else "under the minimum"
        share = f"{100 * abs(value / limit - 1):z.3g}% " if 0 < abs(value) < 10 * abs(limit) else ""
        return f"{stands}, which is {share}{side} of {limit:g}"

    def _named(self, design: Design) -> str:
        settings = shown_settings(self.space.settings(design))
        values = (self._screened | self._confirmed)[design].values
        if not values.keys() >= self.goal.weights.keys():
            return settings
        what = next(iter(self.goal.weights)) if self.objective_is_shown else "objective"
        if what in self.goal.settings:
            return settings
        objective = _number(self.goal.objective(values), self._objective_width(design))
        return f"{settings} ({what} {objective})"

    def _listed(self, designs: list[Design]) -> str:
        more = f"; and {len(designs) - _NAMED} more" if designs[_NAMED:] else ""
        return "; ".join(shown_settings(self.space.settings(d)) for d in designs[:_NAMED]) + more

    def _objective_width(self, design: Design) -> float:
        widths = self._confirmed[design].half_widths if design in self._confirmed else {}
        return sum(abs(weight) * widths.get(key, 0) for key, weight in self.goal.weights.items())


def shown_settings(settings: Mapping[str, Any]) -> str:
    """As overrides on a command line."""
    return " ".join(f"{key}={_value(value)}" for key, value in settings.items())


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_value, value))}]"
    return "null" if value is None else str(value)


def _number(value: float, width: float) -> str:
    return f"{value:.5g}" + (f" ±{width:.2g}" if width else "")


def _spelled(count: int) -> str:
    return f"{count:,}" if count < 10**9 else f"about 10^{math.log10(count):.0f}"
