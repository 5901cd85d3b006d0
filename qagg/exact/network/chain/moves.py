"""All that happens at one instant: a job's move, and the moves of those that it makes room for."""

from typing import Any

import numpy as np

from qagg.exact.network.chain.siblings import disown, excess_straggler, family, last_number
from qagg.exact.network.chain.states import (
    COUNT,
    MAX_FORKED,
    OWN_SHIFT,
    PARENT,
    PARENT_SHIFT,
    STAGE_SHIFT,
    TAGGED,
    Work,
    choose,
    draw,
    first_from,
    hold,
    insert,
    pasted,
    put,
    signed,
    stage_of,
    take,
    unsigned,
)
from qagg.exact.network.chain.tables import (
    CHANCE,
    CHANGE_PHASE,
    DEPARTURE,
    DISPLACE,
    DROPPED,
    END,
    FIND_ROOM,
    FIRST,
    FORK,
    JOIN,
    LAST,
    NONE,
    SHORTEST,
    STAY,
    TURN,
    UNLIMITED,
    Layout,
)
from qagg.jit import called, inlined

RARE_STEPS = (SHORTEST, TURN, DISPLACE, FORK)
MAX_RUNS = 4096
# Past this many paths, or MAX_MOVES moves, the state is kept as one that takes no time. Loops
# through times of 0 then end, and the paths of many tasks merge.
_MAX_PATHS = 256
MAX_MOVES = 64


@pasted
def move(layout: Layout, work: Work, job: int, step: int) -> None:
    """Take `job` on from `step`, and then every job that can go on, until none can."""
    progress = work.progress[0]
    while True:
        while step != NONE:
            job, step = _take_step(layout, work, job, step)
        if progress.moves_left == 0 or progress.paths > _MAX_PATHS or progress.size > MAX_RUNS:
            return
        progress.moves_left -= 1
        at, step = next_to_go(layout, work)
        if at == NONE:
            return
        job = take(layout, work, at)


@inlined
def next_to_go(layout: Layout, work: Work) -> tuple[int, int]:
    """The position and the step of the next job that can go on at this instant, or NONE.

    Queues are numbered in the order of release: those for servers, those for places, those of
    limits from the innermost, and the moves that have fallen due. A job whose patience is 0
    gives up only when none of those can go on.
    """
    runs, size, impatient = work.runs, signed(work.progress[0].size), signed(NONE)
    for at in range(size):
        row = layout.stages[stage_of(runs[at])]
        if not row.waits:
            break
        if work.used[unsigned(row.resource)] < row.room:
            chosen = at if row.order == FIRST else _pick(work, at, row)
            return chosen, signed(layout.stages[stage_of(runs[chosen])].step)
        if row.abandoned != NONE and impatient == NONE:
            impatient = at
    if impatient != NONE:
        return impatient, signed(layout.stages[stage_of(runs[impatient])].abandoned)
    settings = layout.settings[0]
    if settings.stragglers == UNLIMITED:
        return NONE, NONE
    excess = excess_straggler(layout.stages, runs, size, signed(settings.stragglers))
    return excess, signed(settings.discard)


@inlined
def _pick(work: Work, first: int, row: Any) -> int:
    """The last job of the queue that begins at `first`, or any with equal chance."""
    end = first_from(work, signed(row.end) << STAGE_SHIFT)
    if row.order == LAST:
        return end - 1
    chosen, waiting = first + choose(work, end - first), 0
    for at in range(first, end):
        waiting += work.runs[at] & COUNT
    work.progress[0].chance *= (work.runs[chosen] & COUNT) / waiting
    return chosen


@pasted
def _take_step(layout: Layout, work: Work, job: int, number: int) -> tuple[int, int]:
    """The job that goes on after the step `number`, and its next step or NONE."""
    step, progress = layout.steps[unsigned(number)], work.progress[0]
    if progress.weight and progress.made > progress.branch:
        work.taken[number] += progress.weight * progress.chance
    if step.ends and job & TAGGED:
        progress.finished, job = 1, job & ~TAGGED
    if step.kind == FIND_ROOM:
        fits = work.used[unsigned(step.resource)] < step.detail
        return job, signed(step.next if fits else step.otherwise)
    if step.kind == STAY or step.kind == CHANCE:
        # When steps are counted, the phase in which a service starts makes no difference.
        any_will_do = step.detail > 0 and progress.weight > 0
        option = layout.options[draw(layout, work, step.choice, any_will_do)]
        if step.kind == STAY:
            put(layout, work, signed(option.stage), job, signed(1))
        return job, signed(option.step)
    if step.kind == CHANGE_PHASE:
        _change_phase(layout, work, step)
    elif step.kind != END:
        return _take_rare_step(layout, work, job, step, work.forked)
    return job, signed(step.next)


@called
def _take_rare_step(
    layout: Layout, work: Work, job: int, step: Any, forked: Any
) -> tuple[int, int]:
    following = signed(step.next)
    if forked is None:  # The step is a loss, and the job has no tasks.
        return 0, following
    if step.kind == SHORTEST:
        following = _shortest(layout, work, layout.choices[step.choice])
    elif step.kind == TURN:
        following = _take_turn(layout, work, step)
    elif step.kind == DISPLACE:
        following = following if _displace(layout, work, step) else signed(step.otherwise)
    elif step.kind == FORK:
        _fork(layout, work, job, step)
    else:
        return _end(layout, work, job, step)
    return job, following


@inlined
def _shortest(layout: Layout, work: Work, choice: Any) -> int:
    fewest, ties = UNLIMITED, 0
    for option in range(choice.first, choice.first + choice.size):
        jobs = work.used[layout.options[option].resource]
        fewest, ties = (jobs, 1) if jobs < fewest else (fewest, ties + (jobs == fewest))
    work.progress[0].chance /= ties
    option, skipped = choice.first - 1, choose(work, ties)
    while skipped >= 0:
        option += 1
        skipped -= work.used[layout.options[option].resource] == fewest
    return signed(layout.options[option].step)


@inlined
def _take_turn(layout: Layout, work: Work, step: Any) -> int:
    choice, at = layout.choices[step.choice], first_from(work, signed(step.stage) << STAGE_SHIFT)
    turn = stage_of(work.runs[at]) - step.stage
    work.runs[at] = (step.stage + (turn + 1) % choice.size) << STAGE_SHIFT | 1
    return signed(layout.options[choice.first + turn].step)


@inlined
def _displace(layout: Layout, work: Work, step: Any) -> bool:
    """Send the last job of the lowest priority in service to the front of its queue, if lower."""
    progress = work.progress[0]
    for at in range(progress.size - 1, -1, -1):
        row = layout.stages[stage_of(work.runs[at])]
        if row.station == step.station and row.successor != NONE and row.priority < step.detail:
            run = signed(row.successor) << STAGE_SHIFT | take(layout, work, at) | 1
            front = first_from(work, signed(layout.stages[row.successor].first) << STAGE_SHIFT)
            progress.size = insert(work.runs, signed(progress.size), front, run)
            hold(layout, work.used, signed(row.successor), signed(1))
            return True
    return False


@inlined
def hidden_choice(work: Work, station: Any, jobs: int) -> tuple[int, int]:
    """The position of a stand-in's phase, and its first choice of the next with `jobs` present."""
    at = first_from(work, signed(station.phase) << STAGE_SHIFT)
    level, phase = min(jobs, station.levels - 1), stage_of(work.runs[at]) - station.phase
    return at, station.choices + 3 * (level * station.phases + phase)


@called
def _change_phase(layout: Layout, work: Work, step: Any) -> None:
    station = layout.stations[step.station]
    jobs = work.used[station.sharing] + (step.detail == DEPARTURE)
    at, choices = hidden_choice(work, station, jobs)
    option = layout.options[draw(layout, work, np.int32(choices + step.detail), False)]
    work.runs[at] = signed(option.stage) << STAGE_SHIFT | 1


@inlined
def _fork(layout: Layout, work: Work, job: int, step: Any) -> None:
    """The choice lists the job itself, and then the tasks of each branch."""
    choice, number = (
        layout.choices[step.choice],
        last_number(work.runs, signed(work.progress[0].size)) + 1,
    )
    if number > MAX_FORKED:
        work.progress[0].overflow = 1
        return
    job |= number << OWN_SHIFT
    for position in range(choice.first, choice.first + choice.size):
        option = layout.options[position]
        put(layout, work, signed(option.stage), job, signed(option.chance))
        job = number << PARENT_SHIFT


@inlined
def _end(layout: Layout, work: Work, job: int, step: Any) -> tuple[int, int]:
    """A job is lost or a task joins. Where that decides the fate of its parent, that goes on."""
    runs, size = work.runs, signed(work.progress[0].size)
    job = disown(runs, size, job)
    if not job & PARENT:
        return 0, signed(step.next)
    at, under_way = family(runs, size, job)
    row = layout.stages[stage_of(runs[at])]
    if step.kind == JOIN and row.needed > 1:
        # Renumbering sorts it in again, and it holds the same resources.
        runs[at] += (row.successor - stage_of(runs[at])) << STAGE_SHIFT
        return 0, NONE
    if step.kind != JOIN and under_way >= row.needed:
        return 0, NONE
    parent = take(layout, work, at)
    parent = disown(runs, signed(work.progress[0].size), parent)
    if step.kind == JOIN:
        return parent | job & TAGGED, signed(row.step)
    return parent, signed(row.dropped if step.detail == DROPPED else row.abandoned)
