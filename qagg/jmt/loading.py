"""Open a JMT file of any kind."""

import os
import warnings
from pathlib import Path

from qagg.errors import InputError
from qagg.jmt import archive, document, solutions
from qagg.jmt.findings import Findings, quoted
from qagg.jmt.imported import Imported, checked
from qagg.models.network import Network


def load_jmt(path: str | os.PathLike[str]) -> Network:
    """The network in a `.jsimg`, `.jsimw` or `.jmva` file of the Java Modelling Tools.

    Names that qagg does not allow are changed, and a few of JMT's rules differ from qagg's. One
    `UserWarning` lists all that was changed. A what-if analysis is not applied: `qagg.sweep(path)`
    runs that.

    Args:
        path: The file. Its content says which kind it is.

    Returns:
        A `Network`, to pass to `solve`, `simulate`, `compare` or `draw`.

    Raises:
        InputError: If the file is broken or holds what qagg cannot express, such as a Petri net.
            The message names each such node and its feature.

    Example:
        >>> from importlib.resources import files
        >>> import qagg
        >>> shop = qagg.load_jmt(files("qagg.examples") / "web-shop.jsimg")
        >>> [station.name for station in shop.stations]
        ['Users', 'CPU', 'Disk']
    """
    found = read(Path(path))
    if found.changes:
        warnings.warn(f"{path}: {' '.join(found.changes)}", stacklevel=2)
    return checked(found.model, Findings(str(path)))


def read(path: Path) -> Imported:
    """All that the file at `path` says."""
    root, findings = document.root_of(path), Findings(str(path))
    sim = root if root.tag == "sim" else root.find("sim")
    if sim is not None and root.tag in ("sim", "archive"):
        return archive.imported(root, sim, findings)
    if root.tag == "model" and root.find("parameters") is not None:
        return solutions.imported(root, findings)
    if root.tag in ("solutions", "results") or root.find("results") is not None:
        remedy = "Give the file that they were computed from."
        raise InputError(str(path), "holds only results, and no model", remedy)
    rule = f"holds no JMT model: its root element is {quoted(root.tag)}"
    raise InputError(str(path), rule, "Give a file saved by JSIMgraph, JSIMwiz or JMVA.")
