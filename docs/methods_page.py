"""`python -m docs.methods_page` writes reference/methods.md from the methods' declarations."""

from collections.abc import Sequence
from pathlib import Path

from qagg.declarations import AGGREGATES, SOLVERS, Declaration
from qagg.models.features import Feature

PAGE = Path(__file__).parent / "reference" / "methods.md"
_INTRODUCTION = """\
# What each method solves

Every method declares the features of a model that it handles, and refuses a model with any other
before a job starts. The refusal names the feature and the methods that would do.

| Mark | Meaning |
|---|---|
| exact | The feature costs the method no accuracy. A simulation still has its interval |
| approx. | The method accepts the feature, and warns where its answer may be far off |
| | The method refuses it |

A feature counts only where it can make a difference. A capacity that no job can exceed is no
feature, and nor is the distribution of a service for which nobody ever queues. "Population limits"
are those at which a job may have to wait, so a solver without that feature takes only limits with
a slot for every job. Likewise, MVA takes several servers only where there is one for every job.

This page is written from `qagg/declarations.py` by `python -m docs.methods_page`."""
_SOLVERS = """\
## Solvers

`reference=exact` takes the first of MVA, convolution and the chain that applies and fits.
`reference=auto` simulates where none does."""
_AGGREGATES = """\
## Aggregates

An aggregate also has conditions on what it replaces, which its own page gives."""


def text() -> str:
    blocks = [_INTRODUCTION, _SOLVERS, _table(SOLVERS), _AGGREGATES, _table(AGGREGATES)]
    return "\n\n".join(blocks) + "\n"


def _table(methods: Sequence[Declaration]) -> str:
    rows = [["Feature", *(f"`{method.name}`" for method in methods)], ["---"] * (len(methods) + 1)]
    for feature in Feature:
        rows.append([feature[0].upper() + feature[1:], *(_mark(m, feature) for m in methods)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _mark(method: Declaration, feature: Feature) -> str:
    if feature in method.approximate:
        return "approx."
    return "exact" if feature in method.exact else ""


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
