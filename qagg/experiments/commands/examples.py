"""`qagg examples [FOLDER]`: copy the example studies and log, to start from."""

from collections.abc import Sequence
from pathlib import Path

from qagg.errors import InputError
from qagg.experiments import files, shipped


def main(arguments: Sequence[str]) -> int:
    """Files that exist already are left as they are."""
    if len(arguments) > 1 or any("=" in word or word.startswith("-") for word in arguments):
        raise InputError("examples", "takes one folder at most", "Write qagg examples FOLDER.")
    for source in sorted(shipped.EXAMPLES.iterdir()):
        target = Path(*arguments, source.name)
        if source.suffix not in (".yaml", ".csv", ".jsimg"):
            continue
        if target.exists():
            print(f"Kept your {target}")
        else:
            files.write(target, source.read_bytes())
            print(f"Wrote {target}")
    return 0
