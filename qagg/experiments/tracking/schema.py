"""MLflow's database schemas. Opening a store of another schema would migrate it, or fail."""

import functools
import re
from importlib.util import find_spec
from pathlib import Path

from qagg.experiments.tracking.address import Address

# The schemas that qagg's own SQL is tested with.
TESTED = ("f4a9b2c7d1e6",)


def installed() -> str:
    """The schema that the installed MLflow works with."""
    parents = _migrations()
    return next(revision for revision in parents if revision not in " ".join(parents.values()))


def is_known(revision: str) -> bool:
    """Whether it is the installed MLflow's schema, or one before it."""
    return revision in _migrations()


def check(address: Address, revision: str | None) -> None:
    """Refuse a database that the installed MLflow cannot open as it is."""
    if revision == installed():
        return
    if revision is None:
        remedy = "Name a store of MLflow, or a new database."
        raise address.refusal("holds tables that are not MLflow's", remedy)
    remedy = "Start its own MLflow on it with `mlflow server`, and set MLFLOW_TRACKING_URI to that."
    if is_known(revision):
        rule = f"has the schema of an older MLflow ({revision}), and qagg never migrates a store"
        remedy += " Or back it up and run `mlflow db upgrade`, which the older MLflow cannot undo."
    else:
        rule = f"has the schema of a newer MLflow, or of another program ({revision:.40})"
    raise address.refusal(rule, remedy)


@functools.cache
def _migrations() -> dict[str, str]:
    """Each revision with those that it follows, read as text since importing MLflow is slow."""
    spec = find_spec("mlflow")
    package = Path(spec.origin or "").parent if spec else Path()
    scripts = (
        path.read_text("utf-8") for path in package.glob("store/db_migrations/versions/*.py")
    )
    pattern = re.compile(r"""^revision\b.*?["'](\w+)["']\s+down_revision\b(.*)""", re.MULTILINE)
    return {found[1]: found[2] for script in scripts if (found := pattern.search(script))}
