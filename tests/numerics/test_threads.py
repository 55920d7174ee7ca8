from functools import partial

from auctionest.numerics import threads


def test_the_largest_pass_starts_first_and_the_answers_keep_their_order(monkeypatch):
    monkeypatch.setattr(threads, "available_cores", lambda: 1)
    started = []

    def work(name):
        started.append(name)
        return name.upper()

    assert threads.in_threads([partial(work, name) for name in "abc"], threads.HUGE, [2, 9, 5]) == ["A", "B", "C"]
    assert started == ["b", "c", "a"]
