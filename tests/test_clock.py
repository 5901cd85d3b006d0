from types import SimpleNamespace

from qagg import clock


def test_overlapping_pauses_are_left_out_once(monkeypatch):
    wall = SimpleNamespace(now=0, perf_counter=lambda: wall.now)
    monkeypatch.setattr(clock, "time", wall)
    watch = clock._Stopwatch()
    for wall.now, step in enumerate((watch.pause, watch.pause, watch.resume, watch.resume), 10):
        step()
    wall.now = 20
    assert watch.read() == 17
