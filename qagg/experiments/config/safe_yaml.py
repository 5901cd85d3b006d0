"""YAML as plain data: no tags, bounded in size, and with numbers read as YAML 1.2 reads them."""

import codecs
import re
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import yaml

from qagg import checks
from qagg.errors import InputError, TooLargeError

MAX_BYTES = 10_000_000
MAX_DEPTH = 32
MAX_VALUES = 1_000_000  # with every alias expanded

_NBSP = "\N{NO-BREAK SPACE}"  # comes with text copied from a web page, and is no space to YAML
_FENCE = re.compile(r"^ {0,3}(?:`{3,}|~{3,})[ \t]*[\w{}.-]*[ \t]*$", re.MULTILINE)  # of Markdown
_TABBED = re.compile(r"^ *(?:- *)?\t[ \t]*(?:-\t)?", re.MULTILINE)
_TAB_WIDTHS = range(2, 9)
_PACKAGE = re.compile(r"(?:[ \t]*(?:#.*|---)?\n)*?[ \t]*#[ \t]*@package[ \t]+(\S+)")
_TAG = "tag:yaml.org,2002:"
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9][0-9_]{0,40}",
    "float": r"[-+]?(\.[0-9]+|[0-9][0-9_]*(\.[0-9]*)?)([eE][-+]?[0-9]+)?|[-+]?\.(?i:inf|nan)",
    "merge": r"<<",
}
_RESOLVERS = {None: [(_TAG + tag, re.compile(f"(?:{form})$")) for tag, form in _SCALARS.items()]}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class _Slip(yaml.MarkedYAMLError):
    """Valid YAML that cannot be what its writer meant. Its `note` is the remedy."""


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Reads 010 as ten, 1e5 as a number, and 1:30, no and 2024-01-01 as text."""

    yaml_implicit_resolvers: ClassVar[Any] = _RESOLVERS

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[str, Any]:
        seen = set()
        for key, _ in node.value:
            text = unicodedata.normalize("NFC", key.value) if isinstance(key.value, str) else None
            if text is None or text in seen or _NBSP in text:
                problem = "a key must be plain text, and stand only once in its mapping"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(text)
        if node.flow_style:
            _check_pairs(node.value)
        self.flatten_mapping(node)
        return {key.value: self.construct_object(value, deep) for key, value in node.value}


_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value.replace("_", "")))
_Loader.add_constructor(_TAG + "merge", lambda _, node: node.value)


class Inline(dict[str, Any]):
    """A mapping to be written between braces."""


class Listed(list[Any]):
    """A list to be written with an item on each line."""


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Quotes text that `_Loader` would take for something else, and keeps short lists on a line."""

    yaml_implicit_resolvers: ClassVar[Any] = {
        **yaml.SafeDumper.yaml_implicit_resolvers,
        **_RESOLVERS,
    }

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_list(self, items: list[Any]) -> Any:
        flat = not any(isinstance(item, dict) for item in items)
        return self.represent_sequence(_TAG + "seq", items, flow_style=flat)


_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(Listed, lambda own, data: own.represent_sequence(_TAG + "seq", data, False))
_Dumper.add_representer(Inline, lambda own, data: own.represent_mapping(_TAG + "map", data, True))


def read(path: Path) -> Any:
    """The data in a YAML file, however its editor encoded it."""
    return read_with_package(path)[0]


def read_with_package(path: Path) -> tuple[Any, str]:
    """The data, and what the file's `# @package` header says, if it has one."""
    text = text_of(path)
    header = _PACKAGE.match(_FENCE.sub("", text))
    return parse(text, str(path)), header[1] if header else ""


def text_of(path: Path) -> str:
    raw = checks.file("study", path, MAX_BYTES).read_bytes()
    return re.sub(r"\r\n?", "\n", _decoded(raw, str(path)))


def parse(text: str, source: str) -> Any:
    """The data in YAML text. Errors name `source` and the line."""
    try:
        return _loaded(text, source)
    except InputError as error:
        if _FENCE.search(text):
            return parse(_FENCE.sub("", text), source)
        if not _TABBED.search(text) or isinstance(error, TooLargeError):
            raise
    return _with_tabs(text, source)


def dump(data: Any) -> str:
    """YAML that `parse` reads back as `data`."""
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


def _loaded(text: str, source: str) -> Any:
    try:
        _check_shape(text, source)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise _explained(error, text, source) from None
    except yaml.reader.ReaderError as error:
        line = text.encode()[: error.position].count(b"\n") + 1
        rule = "holds a control character"
        raise InputError(f"{source}, line {line}", rule, "Save it as plain text.") from None


def _with_tabs(text: str, source: str) -> Any:
    """YAML forbids tabs in the indentation. Read them wherever their width makes no difference."""
    readings = []
    for width in _TAB_WIDTHS:
        with suppress(InputError):
            readings.append(_loaded(_expanded(text, width), source))
    if not readings and not re.search(r"^ +\S", text, re.MULTILINE):
        _loaded(_expanded(text, _TAB_WIDTHS[0]), source)
    if not readings or any(reading != readings[0] for reading in readings):
        line = next(n for n, line in enumerate(text.split("\n"), 1) if _TABBED.match(line))
        rule = "the file is indented with both tabs and spaces, so its nesting is unclear"
        raise InputError(f"{source}, line {line}", rule, "Indent it with spaces only.")
    return readings[0]


def _expanded(text: str, width: int) -> str:
    return _TABBED.sub(lambda indent: indent[0].expandtabs(width), text)


def _check_pairs(pairs: list[tuple[Any, Any]]) -> None:
    """Between braces, a decimal comma or a missing space leaves a key without a value."""
    scalars = [value.value if isinstance(value.value, str) else "" for _, value in pairs]
    for (key, value), before in zip(pairs, ["", *scalars], strict=False):
        if value.value != "" or value.style or key.style:
            continue
        if re.fullmatch(r"[-+]?[\d.]+,\d[\d.]*([eE][-+]?\d+)?", number := f"{before},{key.value}"):
            problem = f"the comma in {number} starts a new key"
            note = "Write decimals with a point, thousands with no comma, and a list in [ ]."
            raise _Slip(problem=problem, problem_mark=key.start_mark, note=note)
        if ":" in key.value:
            note = "Put a space after the colon."
            raise _Slip(problem=f"{key.value} is one word", problem_mark=key.start_mark, note=note)


def _explained(error: yaml.MarkedYAMLError, text: str, source: str) -> InputError:
    context = error.context_mark
    line = mark.line + 1 if (mark := error.problem_mark or context) else 0
    for number, near in list(enumerate(text.split("\n", line), start=1))[max(line - 2, 0) : line]:
        if _NBSP in near:
            where = f"{source}, line {number}"
            return InputError(where, "holds a no-break space", "Type a plain space there.")
    began = f" ({error.context}, from line {context.line + 1})" if context else ""
    remedy = error.note or "Check the indentation, brackets and quotes there."
    return InputError(f"{source}, line {line}", f"{error.problem}{began}", remedy)


def _decoded(raw: bytes, source: str) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        # Joining two files leaves a mark inside, and DOS editors leave ^Z at the end.
        return raw.decode(encoding or "utf-8").replace("\ufeff", "").rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        rule = f"is not valid {(encoding or 'utf-8').upper()}"
        raise InputError(f"{source}, line {line}", rule, "Save the file as UTF-8.") from None


def _check_shape(text: str, source: str) -> None:
    """Refuse tags, deep nesting and alias bombs from the event stream, before building anything."""
    values = 0
    anchors: dict[str, tuple[int, int]] = {}  # the values and the depth that each stands for
    open_nodes: list[list[Any]] = []  # anchor, values before it, deepest level reached inside
    event: Any
    for event in yaml.parse(text, _Loader):
        where, depth = f"{source}, line {event.start_mark.line + 1}", len(open_nodes)
        if getattr(event, "tag", None):
            rule = f"a study is plain data, so the tag {event.tag} is not allowed"
            raise InputError(where, rule, "Remove it.")
        if isinstance(event, yaml.CollectionStartEvent):
            anchors.pop(event.anchor or "", None)
            open_nodes.append([event.anchor, values, depth])
            values, depth = values + 1, depth + 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, depth = open_nodes.pop()
            anchors[anchor] = (values - before, depth - len(open_nodes))
        elif isinstance(event, yaml.ScalarEvent):
            anchors[event.anchor or ""] = (1 + len(event.value) // 32, 0)
            values += anchors[event.anchor or ""][0]
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                rule = f"the alias *{event.anchor} has no finished anchor before it"
                raise InputError(where, rule, "Define it first, or quote the text.")
            values, depth = values + anchors[event.anchor][0], depth + anchors[event.anchor][1]
        if open_nodes:
            open_nodes[-1][2] = max(open_nodes[-1][2], depth)
        if depth > MAX_DEPTH:
            raise TooLargeError(where, f"nests past the limit of {MAX_DEPTH} levels", "Flatten it.")
        if values > MAX_VALUES:
            rule = f"holds more than the limit of {MAX_VALUES:,} values, with aliases expanded"
            raise TooLargeError(where, rule, "Split the study.")
