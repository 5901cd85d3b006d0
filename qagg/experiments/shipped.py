"""Where the config groups and the examples are, in an install or in a bare checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def _folder(name: str) -> Path:
    installed = PACKAGE / name
    return installed if installed.is_dir() else PACKAGE.parent / name


CONF = _folder("conf")
EXAMPLES = _folder("examples")
