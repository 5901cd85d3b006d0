"""A run's files in an artifact store of MLflow, wherever that keeps them."""

import tempfile
from contextlib import suppress
from pathlib import Path

from qagg.experiments import files
from qagg.experiments.tracking.calls import Caller
from qagg.experiments.tracking.store import Artifacts, StoreError


class RunFiles:
    """The artifacts at `location`. The client's own download takes any error for a lost file."""

    def __init__(self, location: str, tracking_uri: str, call: Caller) -> None:
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        self._call = call
        self._repository = call(get_artifact_repository, location, tracking_uri)

    def write(self, artifacts: Artifacts) -> None:
        """Upload them, and see that each has arrived."""
        with tempfile.TemporaryDirectory() as copies:
            folders: dict[str | None, list[Path]] = {}
            for name, content in artifacts.items():
                files.write(path := Path(copies, name), content)
                folders.setdefault(_folder_of(name), []).append(path)
                self._call(self._repository.log_artifact, str(path), _folder_of(name))
            for folder, paths in folders.items():
                self._call(self._confirm_uploads, folder, paths)

    def read(self, name: str) -> bytes | None:
        """The file's contents, or None if it is gone."""
        with suppress(StoreError):
            return self._call.once(self._downloaded, name)
        # Servers differ in how they refuse a file that is gone, so only its folder can tell.
        if self._call(self._sizes, _folder_of(name)).get(Path(name).name, 0) == 0:
            return None
        return self._call(self._downloaded, name)

    def _sizes(self, folder: str | None) -> dict[str, int | None]:
        listed = self._repository.list_artifacts(folder)
        return {Path(file.path).name: file.file_size for file in listed}

    def _confirm_uploads(self, folder: str | None, paths: list[Path]) -> None:
        """The server's answer to an upload is empty, as is that of a proxy which dropped it."""
        sizes = self._sizes(folder)
        lost = [p for p in paths if sizes.get(p.name, -1) not in (p.stat().st_size, None)]
        for path in lost:
            self._repository.log_artifact(str(path), folder)
        if lost:
            raise ConnectionError(f"it did not keep {lost[0].name}")

    def _downloaded(self, name: str) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            content = Path(self._repository.download_artifacts(name, folder)).read_bytes()
        if not content:
            raise ConnectionError(f"it sent an empty {name}")
        return content


def _folder_of(artifact: str) -> str | None:
    return artifact.rpartition("/")[0] or None
