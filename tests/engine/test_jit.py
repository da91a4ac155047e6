"""Booking time to phases, on a scripted clock."""

from types import SimpleNamespace

from netrisk.engine import jit


def test_compiling_is_booked_apart_and_once_even_when_nested(monkeypatch):
    clock = jit._CompileClock()
    monkeypatch.setattr(jit, "_compile_clock", clock)
    monkeypatch.setattr(jit, "time", SimpleNamespace(perf_counter=iter([0, 1, 4, 5, 12]).__next__))
    watch = jit.Stopwatch()
    for notify in (clock.on_start, clock.on_start, clock.on_end, clock.on_end):
        notify(None)
    watch.lap("setup_s")
    watch.lap("simulate_s")
    assert watch.seconds == {"compile_s": 3, "setup_s": 2, "simulate_s": 7}
