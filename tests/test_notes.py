"""Collecting warnings, assumptions and checksums."""

import pytest

from netrisk import notes


def test_each_note_is_kept_once_in_order_and_only_warnings_are_raised():
    with notes.collecting() as said, pytest.warns(notes.NetriskWarning) as raised:  # noqa: PT031
        for message in "bab":
            notes.warn(message)
            notes.assume(message.upper())
    assert (said.warnings, said.assumptions) == (["b", "a"], ["B", "A"])
    assert {str(warning.message) for warning in raised} == {"a", "b"}


def test_an_inner_collector_inherits_from_the_outer_and_feeds_it():
    with notes.collecting() as outer:
        notes.assume("before")
        with notes.collecting() as inner:
            notes.assume("inside")
        notes.assume("after")
    assert inner.assumptions == ["before", "inside"]
    assert outer.assumptions == ["before", "inside", "after"]


def test_a_failed_run_leaves_nothing_to_the_next():
    with pytest.raises(ZeroDivisionError), notes.collecting():  # noqa: PT012
        notes.assume("old")
        raise ZeroDivisionError
    with notes.collecting() as said:
        assert said == notes.Notes()


def test_the_checksum_is_the_published_sha_256_of_abc(tmp_path):
    (path := tmp_path / "input.txt").write_bytes(b"abc")
    with notes.collecting() as said:
        notes.record_input(path)
    digest = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    assert said.inputs == {str(path.resolve()): digest}
