"""Where a run's artifacts are on this machine, given the location that the store has for them."""

import re
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from qagg.experiments.tracking.store import StoreError

SERVED = "mlflow-artifacts:"
USE_THE_SERVER = "Set MLFLOW_TRACKING_URI to the address of that server."


def local_folder(location: str, near: Path) -> Path:
    """The folder that `location` names, for a store whose database is in the folder `near`."""
    path = url2pathname(urlsplit(location).path)
    if location.startswith("file:"):
        return Path(path)
    if not re.match(r"[\w+-]{2,}:", location):
        return Path(location)
    if location.startswith(SERVED) and ".." not in Path(path).parts:
        # Unless told otherwise, `mlflow server` keeps them in the folder where it was started.
        for started in (Path.cwd(), near, near.parent):
            if (folder := started / "mlartifacts" / path.lstrip("/\\")).is_dir():
                return folder
    raise StoreError(f"Its files are kept by the MLflow server that logged it. {USE_THE_SERVER}")
