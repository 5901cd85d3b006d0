"""Sections as HTML, Markdown, LaTeX, CSV or JSON. In each, users' text stays text."""

import base64
import functools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qagg.experiments.reporting import export, provenance
from qagg.experiments.reporting.section import Section
from qagg.experiments.reporting.tables import Table
from qagg.experiments.reporting.text import printable

SUFFIXES = {"html": ".html", "markdown": ".md", "latex": ".tex", "csv": ".csv", "json": ".json"}

# An underscore inside a word means nothing in Markdown, and escaping it would spoil the source.
_MARKDOWN = re.compile(r"[\\`*\[\]|#~$!]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|@")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\n": " "})
_LATEX = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "±": r"$\pm$", "Δ": r"$\Delta$", "λ": r"$\lambda$"}
    | {"μ": r"$\mu$", "α": r"$\alpha$", "β": r"$\beta$", "γ": r"$\gamma$", "π": r"$\pi$"}
)


def rendered(
    suffix: str, title: str, sections: Sequence[Section], lead: Sequence[Table] = ()
) -> str:
    """The sections in the format of this file suffix. The tables of `lead` come first."""
    if suffix in (".csv", ".json"):
        rows = [result.row() for section in sections for result in section.results]
        return export.csv_text(rows) if suffix == ".csv" else export.json_text(rows)
    if suffix == ".html":
        return html(title, sections, lead)
    return markdown(sections, lead) if suffix == ".md" else latex(sections, lead)


def html(title: str, sections: Sequence[Section], lead: Sequence[Table] = ()) -> str:
    """One page that needs no other file."""
    return _page().render(title=title, sections=sections, lead=lead, facts=provenance.facts)


def markdown(sections: Sequence[Section], lead: Sequence[Table] = ()) -> str:
    blocks = [_markdown_table(table) for table in lead]
    for section in sections:
        blocks.append(f"# {_markdown(section.name)}")
        blocks += [_markdown(part) for part in (section.description or "").split("\n\n") if part]
        blocks += [_markdown_table(table) for table in section.tables]
        blocks += [f"**Warning:** {_markdown(warning)}" for warning in section.warnings]
        facts = provenance.facts(section)
        blocks.append("\n".join(f"- {name}: {_markdown(fact)}" for name, fact in facts))
    return "\n\n".join(blocks) + "\n"


def latex(sections: Sequence[Section], lead: Sequence[Table] = ()) -> str:
    """Tables to `\\input` into a document that loads booktabs."""
    blocks = ["% Needs \\usepackage{booktabs}.", *(_latex_table(table, "") for table in lead)]
    for section in sections:
        blocks += [_latex_table(table, section.name) for table in section.tables]
        blocks += [f"\\noindent Warning: {_latex(warning)}" for warning in section.warnings]
        facts = provenance.facts(section)
        blocks.append("\n".join(f"% {name}: {_latex(fact)}" for name, fact in facts))
    return "\n\n".join(blocks) + "\n"


@functools.cache
def _page() -> Any:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    return environment.from_string(Path(__file__).with_name("page.html.j2").read_text("utf-8"))


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", printable(text)).translate(_ENTITIES)


def _markdown_table(table: Table) -> str:
    rule = ["---:" if numeric else "---" for numeric in table.numeric]
    header, *rows = ([_markdown(cell) for cell in row] for row in (table.header, *table.rows))
    grid = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
    heading = [f"## {_markdown(table.title)}"] if table.title else []
    return "\n\n".join([*heading, grid, *map(_markdown, table.notes)])


def _latex(text: str) -> str:
    return printable(text).translate(_LATEX)


def _latex_table(table: Table, name: str) -> str:
    header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (table.header, *table.rows))
    alignment = "".join("r" if numeric else "l" for numeric in table.numeric)
    notes = [rf"\par\smallskip{{\footnotesize {_latex(note)}}}" for note in table.notes]
    return "\n".join(
        [
            *(r"\begin{table}[htbp]", r"\centering", rf"\caption{{{_latex(table.title or name)}}}"),
            *(rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *rows),
            *(r"\bottomrule", r"\end{tabular}", *notes, r"\end{table}"),
        ]
    )
