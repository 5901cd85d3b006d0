"""`qagg import FILE`: a JMT file as a study file."""

import sys
from collections.abc import Sequence
from pathlib import Path

from qagg.errors import InputError
from qagg.experiments import files
from qagg.experiments.commands import options
from qagg.experiments.config import jmt_file
from qagg.experiments.config.controls import export_file
from qagg.experiments.config.folders import SUFFIXES


def main(arguments: Sequence[str]) -> int:
    # A file's name may look like an option, as rho=0.8.jsimg does.
    named = [word for word in arguments if Path(word[:1000]).is_file()]
    words, given = options.parsed([word for word in arguments if word not in named], ("export",))
    if len(paths := [*named, *words]) != 1:
        raise InputError("import", "takes one file", "Write qagg import model.jsimg > study.yaml.")
    text = jmt_file.text(Path(paths[0]))
    if "export" not in given:
        # A study is UTF-8, whatever the terminal that it is redirected from.
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
        return 0
    if (export := export_file(given["export"], SUFFIXES)).exists():
        rule = "exists already, and may hold your edits"
        raise InputError("export", rule, "Name another file, or remove it.", given["export"])
    files.write(export, text)
    print(f"Study: {export}")
    return 0
