"""The manual's commands and Python examples run, page by page, in an empty folder.

A `console` block holds commands after `$ `, each followed by lines of its output. A block marked
`console within=5%` shows numbers from a fit, which may move by that much. An `sh` block holds bare
commands, and is marked `sh not-run` if they need an install, a server, the reader's own files or
minutes of time. A `yaml` block that starts `# file: NAME` is a file.
"""

import re
import subprocess
from pathlib import Path

import pytest

from tests.docs.shown import missing

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(console|sh|python|yaml) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [p for p in (*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")) if BLOCK.search(p.read_text())]


def run(qagg, command):
    """The exit status and the output."""
    if not command.startswith("qagg "):
        done = subprocess.run(command, shell=True, capture_output=True, text=True)
        return done.returncode, done.stderr + done.stdout
    # A real shell splits the words, since it also expands braces.
    words = subprocess.check_output(["bash", "-c", f"printf '%s\\0' {command}"], text=True)
    finished = qagg(*words.split("\0")[1:-1])
    return finished.status, finished.err + finished.out


def commands(kind, block):
    """Each command with the output that is shown for it."""
    block = block.replace("\\\n", "")
    if kind == "sh":
        return [(command, "") for command in re.split(r"\n| && ", block) if command]
    return [entry.split("\n", 1) for entry in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]]


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.stem)
def test_a_page_runs(qagg, capsys, page):
    names = {"__name__": "__main__"}
    for kind, mark, block in BLOCK.findall(page.read_text()):
        if kind == "python":
            exec(block, names)
            capsys.readouterr()
        elif kind == "yaml":
            if block.startswith("# file: "):
                qagg.write(*block.removeprefix("# file: ").split("\n", 1))
        elif mark != "not-run":
            slack = float(mark.removeprefix("within=").removesuffix("%") or 0) / 100
            for command, shown in commands(kind, block):
                status, output = run(qagg, command)
                assert status == (2 if shown.startswith("Error:") else 0), f"{command}\n{output}"
                assert missing(shown, output, slack) == [], f"{command}\n{output}"


@pytest.mark.parametrize(
    ("shown", "output", "slack", "agrees"),
    [
        ("wait 0.1235 ... mva", "wait   0.12346\nmethod mva", 0, True),
        ("wait 0.1237", "wait 0.12346", 0, False),
        ("6 jobs", "16 jobs", 0, False),
        ("0.48", "-0.48", 0, False),
        ("wait 1.00 ±0.02", "wait 1.03 ±0.02", 0, True),
        ("wait 1.00 ±0.02", "wait 1.05 ±0.02", 0, False),
        ("errs by +1.5%, at 2.00", "errs by -1.0%, at 2.09", 0.05, True),
        ("errs by +1.5%, at 2.00", "errs by -1.0%, at 2.11", 0.05, False),
    ],
)
def test_shown_numbers_are_held_to_the_printed_ones(shown, output, slack, agrees):
    assert (missing(shown, output, slack) == []) == agrees
