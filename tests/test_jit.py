"""Compiling happens once, is announced, needs no writable install, and follows every change."""

import functools
import os
import subprocess
import sys

KERNEL = """
from qagg.jit import kernel
{imports}

@kernel
def answer(x):
    return {returns}

answer.py_func.__module__ = "qagg.jit"  # Only qagg's own kernels are announced.
"""
INTRINSIC = """
from numba import types
from numba.extending import intrinsic

@intrinsic
def step(typing):
    return types.int64(), lambda context, *_: context.get_constant(types.int64, {number})
"""
PAIR = "import collections; Pair = collections.namedtuple('Pair', '{fields}')"
# By the name of another file: its text, and what a kernel imports, returns and is called with.
DEPENDENCIES = {
    "constant": ("STEP = {number}", "from constant import STEP", "STEP", "0"),
    "emitter": (INTRINSIC, "from emitter import step", "step()", "0"),
    "table": ("import numpy; ROW = numpy.array([{number}])", "import table", "table.ROW[x]", "0"),
    "pair": (PAIR, "", "x.wanted", "pair.Pair(1, 5)"),
}


def run(folder, processes=1, **values):
    """What each kernel gives in new processes, and how many kernels those compiled in all."""
    program = ["import sys; compiled = 0"]
    for name, (text, imports, returns, argument) in DEPENDENCIES.items():
        (folder / f"{name}.py").write_text(text.format(**values))
        if not (own := folder / f"uses_{name}.py").exists():
            own.write_text(KERNEL.format(imports=imports, returns=returns))
        program.append(f"import {name}, uses_{name}; print(uses_{name}.answer({argument}))")
        program.append(f"compiled += len(uses_{name}.answer.stats.cache_misses)")
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    start = functools.partial(
        subprocess.Popen,
        [sys.executable, "-B", "-c", "; ".join([*program, "print(compiled)"])],
        cwd=folder,
        env=environment | {"XDG_CACHE_HOME": str(folder / "user-cache")},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    answers, compiled = set(), 0
    for process in [start() for _ in range(processes)]:
        out, err = process.communicate()
        assert process.returncode == 0, err
        *own, count = map(int, out.split())
        assert ("Compiling" in err) == (count > 0)
        answers, compiled = answers | set(own), compiled + count
    return answers, compiled


def test_an_install_that_cannot_be_written_compiles_once_and_again_after_a_change(tmp_path):
    (tmp_path / "__pycache__").touch()  # Unlike permissions, a file in the way also stops root.
    assert run(tmp_path, processes=2, number=1, fields="wanted other") == ({1}, 4)
    assert run(tmp_path, number=1, fields="wanted other") == ({1}, 0)
    assert run(tmp_path, number=5, fields="other wanted") == ({5}, 4)
