"""Every public name explains its parameters, and has an example that runs."""

import doctest
import enum
import inspect

import pytest

import qagg

NAMES = pytest.mark.parametrize("name", qagg.__all__)


def parameters(public):
    builtin = isinstance(public, type) and public.__init__ is Exception.__init__
    if builtin or isinstance(public, enum.EnumType) or public in (qagg.SolverError, qagg.Drawing):
        return []  # A user never passes these any.
    return [name for name in inspect.signature(public).parameters if not name.startswith("_")]


@NAMES
def test_every_parameter_is_named(name):
    public = getattr(qagg, name)
    words = public.__doc__.split("Example:")[0]
    assert [parameter for parameter in parameters(public) if parameter not in words] == []


@NAMES
@pytest.mark.usefixtures("qagg")
def test_the_example_gives_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(getattr(qagg, name).__doc__, {}, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    assert outcome.attempted
    assert not outcome.failed, "".join(report)
