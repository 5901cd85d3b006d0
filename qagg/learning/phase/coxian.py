"""Coxian times, as each stage's rate of finishing and then each stage's rate of moving on."""

import numpy as np

# The numbers of stages to try.
STAGES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32)


def stages(rates: np.ndarray) -> int:
    """The number of stages."""
    return (len(rates) + 1) // 2


def mean(rates: np.ndarray) -> float:
    """The mean time."""
    return float(times(rates).sum())


def times(rates: np.ndarray) -> np.ndarray:
    """The mean time that a job spends in each stage."""
    finishing, onward = np.split(np.append(rates, 0.0), 2)
    out = finishing + onward
    return np.cumprod(np.append(1.0, onward / out))[:-1] / out


def starts(count: int, mean_time: float) -> list[np.ndarray]:
    """A regular and an erratic time of `count` stages. Random starts tend to miss the first."""
    regular = np.full(2 * count - 1, 1.0)
    regular[: count - 1] = 0.02
    slowing = np.geomspace(1.0, 0.1, count)
    shapes = [regular, np.concatenate([slowing, 0.15 * slowing[:-1]])]
    return [shape * mean(shape) / mean_time for shape in shapes[:count]]


def restaged(rates: np.ndarray) -> list[list[np.ndarray]]:
    """Fresh `starts` with the mean of `rates`: for fewer stages, for as many, and for more."""
    place = STAGES.index(stages(rates))
    return [starts(count, mean(rates)) for count in STAGES[max(place - 1, 0) : place + 2]]


def lengthened(rates: np.ndarray, count: int) -> list[np.ndarray]:
    """Two times of `count` stages near `rates`: one more regular, and one with a longer tail."""
    extra = count - stages(rates)
    finishing, onward = np.split(np.append(rates, 0.0), 2)
    head = np.full(extra, (finishing + onward).max())
    tail = finishing[-1] * 0.4 ** np.arange(extra + 1)
    shapes = [
        np.concatenate([0.01 * head, finishing, head, onward[:-1]]),
        np.concatenate([finishing, tail[1:], onward[:-1], 0.05 * tail[:-1]]),
    ]
    return [shape * mean(shape) / mean(rates) for shape in shapes]
