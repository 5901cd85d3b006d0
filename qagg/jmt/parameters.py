"""JSIM's nested parameters. Their order and number vary between releases, so go by name."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from qagg.jmt import document
from qagg.jmt.findings import Unsupported, quoted


def kind(parameter: Element) -> str:
    """The name of its Java class, without the package, which varies between releases."""
    return parameter.get("classPath", "").rpartition(".")[2].strip()


def parts(parent: Element) -> list[Element]:
    """The parameters directly under a section or a parameter."""
    return [child for child in parent if child.tag in ("parameter", "subParameter")]


def find(parent: Element, name: str) -> Element | None:
    """The parameter under `parent` with this name, or else of this kind."""
    found = [part for part in parts(parent) if part.get("name") == name]
    if len(found) > 1:
        raise Unsupported(f"{name} is given twice")
    return next(iter(found or (part for part in parts(parent) if kind(part) == name)), None)


def part(parent: Element, name: str) -> Element:
    """As `find`, for a parameter that must be there."""
    if (found := find(parent, name)) is None:
        raise Unsupported(f"{name} is missing")
    return found


def value(parameter: Element | None) -> str | None:
    """The text of a parameter that holds one value."""
    return None if parameter is None else parameter.findtext("value")


def is_null(parameter: Element) -> bool:
    return (value(parameter) or "").strip() == "null"


def number(parent: Element, name: str) -> float:
    return document.number(value(find(parent, name)), name)


def whole(parent: Element, name: str, default: int | None = None) -> int:
    found = find(parent, name)
    return default if found is None and default is not None else document.whole(value(found), name)


def by_class(array: Element) -> dict[str, Element]:
    """The entries of an array in which each follows the name of its class."""
    entries, name = {}, None
    for child in array:
        if child.tag == "refClass":
            name = child.text or ""
        elif name in entries:
            raise Unsupported(f"{array.get('name')} has two entries for {quoted(name or '')}")
        elif name is not None:
            entries[name] = child
    return entries


def of_class(section: Element, name: str, job_class: str) -> Element:
    """The entry for `job_class` in the array `name`."""
    array = part(section, name)
    if (entry := by_class(array).get(job_class)) is None:
        raise Unsupported(f"{name} has no entry for the class {quoted(job_class)}")
    return entry


def entries(strategy: Element) -> Iterator[Element]:
    """The entries of the one array that a strategy holds."""
    return (entry for array in parts(strategy) for entry in parts(array))
