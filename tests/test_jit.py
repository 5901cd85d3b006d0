"""Compiling happens once, is announced, and needs no writable install."""

import os
import subprocess
import sys

KERNELS = """
from qagg.jit import kernel
from step import STEP

@kernel
def following(x):
    return x + STEP
"""


def run(folder):
    """What the kernel gives in a new process, and whether that process announced compiling."""
    # Only qagg's own kernels are announced.
    program = "import kernels; kernels.following.py_func.__module__ = 'qagg.jit'; "
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", "-c", program + "print(kernels.following(1))"],
        cwd=folder,
        env=environment | {"XDG_CACHE_HOME": str(folder / "user-cache")},
        capture_output=True,
        text=True,
        check=True,
    )
    return int(done.stdout), "Compiling" in done.stderr


def test_an_install_that_cannot_be_written_compiles_once_and_again_after_a_change(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    (tmp_path / "step.py").write_text("STEP = 1")
    (tmp_path / "__pycache__").touch()  # Unlike permissions, a file in the way also stops root.
    assert [run(tmp_path), run(tmp_path)] == [(2, True), (2, False)]
    (tmp_path / "step.py").write_text("STEP = 5")
    assert run(tmp_path) == (6, True)
