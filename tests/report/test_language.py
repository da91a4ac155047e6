"""Numbers as people read them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from netrisk.report.language import Language, number, percent


@given(st.floats(1e-30, 1 - 1e-11))
def test_a_chance_is_close_and_never_rounded_to_impossible_or_certain(share):
    shown = float(percent(share).removesuffix("%")) / 100
    assert 0 < shown < 1
    assert shown == pytest.approx(share, rel=0.05, abs=0)
    assert shown == pytest.approx(share, abs=0.000501)


@given(st.floats(-1e15, 1e15, allow_subnormal=False))
def test_a_number_keeps_three_digits(value):
    assert float(number(value).replace(",", "")) == pytest.approx(value, rel=0.00501, abs=0)


def test_a_narrow_interval_gets_the_digits_to_show_it():
    estimate = {"value": 0.001302, "low": 0.001281, "high": 0.001324}
    assert Language("en").chance(estimate, short=True) == "0.130% (0.128% to 0.132%)"
    assert Language("ja").chance(estimate) == "0.130%（95%区間 0.128%～0.132%）"


def test_only_a_certain_value_has_no_interval():
    assert Language().chance({"value": 1, "low": 1, "high": 1}) == "100%"
    assert Language().chance({"value": 1, "low": 0.9996, "high": 1}, short=True) == "100% (99.96% to 100%)"
