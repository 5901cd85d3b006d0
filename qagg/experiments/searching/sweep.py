"""A sweep that chooses its jobs as it goes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from qagg import seeds
from qagg.experiments.config.keys import section
from qagg.experiments.config.plan import PlannedJob
from qagg.experiments.config.search.section import SEARCH
from qagg.experiments.result import Result, Row
from qagg.experiments.running import pool, schedule
from qagg.experiments.running.cache import Cache
from qagg.experiments.running.sweep import Sweep
from qagg.experiments.searching import pages
from qagg.experiments.searching.jobs import Jobs
from qagg.search.answer import Answer
from qagg.search.engine import Search

NOTHING_FEASIBLE = 3


class SearchSweep(Sweep):
    """Once it has run, its plan has a job for each confirmed design, and `findings` the answer.

    A search that is run again takes the same steps, and so finds its confirmed designs recorded.
    """

    def run(self) -> None:
        controls, plan = self.plan.controls, self.plan.search
        assert plan is not None
        self.plan = replace(self.plan, jobs=[])
        self.swept = [*self.plan.label, *(axis.key for axis in plan.space.axes)]
        with (
            pool.opened(controls.workers, controls.cluster, self.terminal.note) as self.pool,
            self.terminal.progress(None),
        ):
            cache = None if controls.rerun else Cache(controls.output)
            jobs = Jobs(plan, self._screened, self._recorded, cache, self.terminal.note)
            rng = seeds.generator(plan.sample()[0].config["seed"], "search")
            search = Search(plan.space, plan.goal, jobs, rng, plan.max_screened, plan.max_confirmed)
            search.run()
        self._conclude(Answer(search), jobs)

    def _screened(self, jobs: list[PlannedJob]) -> Iterator[Result]:
        assert self.pool is not None
        controls = self.plan.controls
        with self.terminal.progress(len(jobs), "designs screened") as listen:
            cache = Cache(controls.output)
            yield from schedule.results(jobs, self.pool, cache, controls.rerun, listen)

    def _recorded(self, jobs: list[PlannedJob]) -> Sequence[Result]:
        new = list({job.id: job for job in jobs if job.id not in self.done}.values())
        self.plan = replace(self.plan, jobs=[*self.plan.jobs, *new])
        batch = Sweep(replace(self.plan, jobs=new), self.store, self.terminal, self.done)
        batch.swept, batch.pool = self.swept, self.pool
        try:
            batch.run()
        finally:
            self.trouble = batch.trouble or self.trouble
        return [self.done[job.id] for job in jobs]

    def _conclude(self, answer: Answer, jobs: Jobs) -> None:
        verdicts: dict[str, Row] = {}
        asked = {key: value for key, value in self.plan.label.items() if section(key) == SEARCH}
        for design in (design for design in answer.ranked() if design in jobs.confirmed):
            verdicts.setdefault(jobs.confirmed[design].id, answer.row(design) | asked)
        planned = {job.id: job for job in self.plan.jobs}
        for job_id, verdict in verdicts.items():
            self.done[job_id] = self.done[job_id].with_results(verdict)
        self.verdicts = verdicts | {job_id: None for job_id in planned if job_id not in verdicts}
        self.findings = answer.sentences()
        study = self.plan.study
        layout = pages.layout(answer, self.plan.label, self.results).replaced_by(study.layout)
        jobs_in_order = [planned[job_id] for job_id in verdicts]
        self.plan = replace(self.plan, jobs=jobs_in_order, study=replace(study, layout=layout))
        self.status = 1 if answer.failures else NOTHING_FEASIBLE if answer.best is None else 0
