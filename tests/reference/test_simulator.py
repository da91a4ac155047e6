"""The reference itself, on cases that can be worked by hand."""

import ast
from pathlib import Path

import numpy as np
import pytest

import netrisk as nr
from tests.reference.simulator import Component, Network, Study, Trials, log_shaking


def line(components, **keys):
    """A - B - C, with links of 1 km and the source at A."""
    nodes, links = {"A": (0, 0), "B": (1, 0), "C": (2, 0)}, {"ab": ("A", "B"), "bc": ("B", "C")}
    return Study(nodes, links, components, {"pga": (100, 0.3, 0.4)}, ["A"], {"B": 1, "C": 3}, **keys)


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (f"{getattr(node, 'module', '')}.{one.name}".lstrip(".") for one in node.names)


def test_the_reference_imports_nothing_of_netrisk_and_its_tests_only_the_public_names():
    folder, public = Path(__file__).parent, {"netrisk", *(f"netrisk.{name}" for name in nr.__all__)}
    assert not [name for name in imports(folder / "simulator.py") if name.startswith(("netrisk", "tests"))]
    assert {
        name for file in folder.glob("*.py") for name in imports(file) if name.startswith("netrisk")
    } <= public


def test_a_record_fixes_its_own_site_and_moves_a_far_one_by_the_event_term():
    study = line({}, correlation=1.0, records=[("pga", (0, 0), 100 * np.e)])
    mean, covariance = log_shaking(study, [("pga", (0, 0)), ("pga", (99, 0))])
    assert mean - np.log(100) == pytest.approx([1, 0.09 / 0.25])
    assert np.diag(covariance) == pytest.approx([0, 0.25 - 0.09**2 / 0.25])


def test_a_report_of_damage_follows_sheppards_formula():
    # Margins with a correlation of a half are both negative a third of the time, and each half of the time.
    twins = dict.fromkeys(["ab", "bc"], Component("roads", medians=(100,), beta=0.5))
    failed = Trials(line(twins, correlation="full", reports={"ab": True}), 20_000, seed=1).failed
    assert failed.mean(axis=1) == pytest.approx([1, 2 / 3], abs=0.012)


def test_gains_and_days_on_a_line():
    network = Network(line(dict.fromkeys(["ab", "bc"], Component("roads"))))
    days_to_reopen = np.array([[5, 0, 5, 2], [0, 3, 3, 7]])  # Four trials.
    assert network.gains("targets", days_to_reopen > 0).tolist() == [[1, 0, 0.25, 0.25], [0, 0.75, 0, 0]]
    assert network.days_without_supply("BC", days_to_reopen).tolist() == [[5, 0, 5, 2], [5, 3, 5, 7]]
