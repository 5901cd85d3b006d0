"""The manual's commands and Python examples run, page by page, in an empty folder.

A `console` block holds commands after `$ `, each followed by lines of its output, in which `...`
stands for anything and numbers may differ. A `yaml` block that starts `# file: NAME` is a file.
"""

import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(console|python|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [p for p in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")) if BLOCK.search(p.read_text())]


def shape(text):
    return " ".join(re.sub(r"-?\d[\d.,]*(e[-+]?\d+)?|─+", "0", text).split())


def check_command(qagg, command, shown):
    if command.startswith("qagg "):
        # A real shell splits the words, since it also expands braces.
        words = subprocess.check_output(["bash", "-c", f"printf '%s\\0' {command}"], text=True)
        finished = qagg(*words.split("\0")[1:-1])
        status, output = finished.status, finished.err + finished.out
    else:
        done = subprocess.run(command, shell=True, capture_output=True, text=True)
        status, output = done.returncode, done.stderr + done.stdout
    assert status == (2 if shown.startswith("Error:") else 0), output
    for part in re.split(r"\n|\.\.\.", shown):
        assert shape(part) in shape(output), f"{command}\n{output}"


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.stem)
def test_a_page_runs(qagg, capsys, page):
    names = {"__name__": "__main__"}
    for kind, block in BLOCK.findall(page.read_text()):
        if kind == "python":
            exec(block, names)
            capsys.readouterr()
        elif kind == "console":
            for entry in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                check_command(qagg, *entry.split("\n", 1))
        elif block.startswith("# file: "):
            qagg.write(*block.removeprefix("# file: ").split("\n", 1))
