"""Each public name's docstring stands alone: it has every parameter, an example and a source."""

import builtins
import doctest
import inspect
import re
import symtable

import pytest

import netrisk


def documented(docstring):
    """The names that start the entries of the ``Args:`` section. Related ones may share an entry."""
    section = re.search(r"^Args:\n((?: +.*\n)+)", docstring + "\n", re.MULTILINE)
    entries = re.findall(
        r"^ {4}(\*{0,2}\w+(?:,\s+\*{0,2}\w+)*):", section[1] if section else "", re.MULTILINE
    )
    return set(re.findall(r"\w+", " ".join(entries)))


def own_docstring(name):
    return inspect.cleandoc(getattr(netrisk, name).__doc__ or "")  # Unlike getdoc, it inherits nothing.


def test_entries_are_told_from_their_continuations_and_from_prose():
    text = "Args:\n    lon, lat: Degrees.\n        crs: No entry.\n    **rest: More.\n\n    x: Prose."
    assert documented(text) == {"lon", "lat", "rest"}


@pytest.mark.parametrize("name", netrisk.__all__)
def test_it_has_an_example_and_a_source(name):
    assert re.search(r"^ *>>> ", own_docstring(name), re.MULTILINE)
    assert re.search(r"^Source: \S", own_docstring(name), re.MULTILINE)


@pytest.mark.parametrize("name", netrisk.__all__)
def test_it_explains_every_parameter(name):
    public = getattr(netrisk, name)
    is_exception = isinstance(public, type) and issubclass(public, Exception)
    parameters = () if is_exception else inspect.signature(public).parameters
    assert {one for one in parameters if not one.startswith("_")} <= documented(own_docstring(name))


@pytest.mark.parametrize("name", netrisk.__all__)
def test_its_example_imports_all_that_it_uses(name):
    source = "".join(one.source for one in doctest.DocTestParser().get_examples(own_docstring(name)))
    table = symtable.symtable(source, name, "exec")
    unbound = {one.get_name() for one in table.get_symbols() if not (one.is_assigned() or one.is_imported())}
    assert unbound <= set(dir(builtins))
