"""Baum-Welch beside hmmlearn, its memory on ten million slots, and its use of threads."""

import logging
import resource
import subprocess
import sys

import numba
import numpy as np

import qagg
from benchmarks.timing import cpu_seconds, report, wall_seconds
from qagg import threads
from qagg.learning.iohmm import kernels
from qagg.learning.iohmm.baum_welch import baum_welch
from qagg.learning.iohmm.parameters import Parameters, random_start
from qagg.learning.iohmm.passes import Passes
from qagg.learning.iohmm.search import train
from qagg.learning.iohmm.slots import Slots, from_symbols

SYMBOLS = 5
# Hidden states, slots, and the iterations to time.
SIZES = ((10, 1_000, 200), (45, 3_003, 20), (10, 1_000_000, 10))
LONG_RUN = """
import qagg
settings = qagg.IohmmSettings(dt=0.8, states=10, length=10**7, iterations=5)
qagg.compare(qagg.tandem(jobs=5, rates=[1.2, 1.3]), qagg.Iohmm(iohmm=settings))
"""


def main() -> None:
    rng = np.random.default_rng(0)
    for states, length, iterations in SIZES:
        _beside_hmmlearn(rng.integers(SYMBOLS, size=length), states, iterations, rng)
    _vector_instructions(rng)
    _memory()
    _restarts(rng)


def _slots(outputs: np.ndarray) -> Slots:
    return from_symbols([np.zeros_like(outputs)], [outputs])


def _beside_hmmlearn(
    outputs: np.ndarray, states: int, iterations: int, rng: np.random.Generator
) -> None:
    """The same iterations from the same start. Uniform symbols give us no long runs to skip."""
    slots = _slots(outputs)
    start, ends = random_start(slots, states, rng), {}

    def ours() -> None:
        ends["ours"] = baum_welch(Passes(slots, states), start, iterations, -1).curve[0]

    def theirs() -> None:
        ends["theirs"] = _peer(start, iterations).fit(outputs[:, None]).monitor_.history[0]

    ours()
    turns = [(cpu_seconds(ours, 2), cpu_seconds(theirs, 1)) for _ in range(3)]
    own, peer = 1000 * np.min(turns, axis=0) / iterations
    np.testing.assert_allclose(ends["ours"], ends["theirs"], rtol=1e-9)
    what = f"EM iteration, {states} states and {len(outputs):,} slots, times as fast as hmmlearn"
    report(what, peer / own, "floor 5, goal 10", f"{own:.3g} ms against {peer:.3g} ms")


def _peer(start: Parameters, iterations: int) -> object:
    from hmmlearn.hmm import CategoricalHMM

    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    peer = CategoricalHMM(
        len(start.initial), n_iter=iterations, tol=-np.inf, init_params="", implementation="scaling"
    )
    # Its first state emits, where ours moves first.
    peer.startprob_ = start.initial @ start.transitions[0]
    peer.transmat_, peer.emissionprob_ = start.transitions[0].copy(), start.emissions.T.copy()
    return peer


def _vector_instructions(rng: np.random.Generator) -> None:
    """Compile afresh, since cached code cannot be inspected."""
    slots = _slots(rng.integers(SYMBOLS, size=10))
    baum_welch(Passes(slots, 2), random_start(slots, 2, rng), 1, 0)
    for name in ("forward", "backward"):
        cached = getattr(kernels, name)
        fresh = numba.njit(cached.signatures[0], _nrt=False, error_model="numpy")(cached.py_func)
        code = fresh.inspect_llvm(fresh.signatures[0])
        products = [line for line in code.splitlines() if " = fmul " in line]
        wide = sum("x double>" in line for line in products)
        report(f"Vector multiplications in the {name} kernel", wide, "", f"of {len(products)}")


def _memory() -> None:
    subprocess.run([sys.executable, "-c", LONG_RUN], check=True)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6
    report("MB for a whole job on ten million slots with 10 states", peak, "at most 1,000")


def _restarts(rng: np.random.Generator) -> None:
    slots = _slots(rng.integers(SYMBOLS, size=50_000))
    settings = qagg.IohmmSettings(states=10, iterations=200, tolerance=0)
    seconds = []
    for count in (1, 2):
        with threads.budget(count):
            seconds.append(wall_seconds(lambda: train(slots, settings, np.random.default_rng(0))))
    detail = f"{seconds[1]:.2f} s against {seconds[0]:.2f} s"
    report("Four restarts, times as fast on two threads", seconds[0] / seconds[1], "", detail)


if __name__ == "__main__":
    main()
