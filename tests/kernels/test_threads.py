import threading
import time

import pytest

from smcss.kernels.lanes import WIDTH
from smcss.kernels.threads import background, in_parallel, thread_limit


@pytest.mark.parametrize("particles", [1, 16, 17, 100])
@pytest.mark.parametrize("threads", [1, 2, 3])
def test_threads_share_out_whole_blocks(particles, threads):
    ranges = []
    with thread_limit(threads):
        in_parallel(lambda: lambda start, stop: ranges.append(range(start, stop)), particles, 10**6)
    assert sorted(i for part in ranges for i in part) == list(range(particles))
    assert all(part.start % WIDTH == 0 for part in ranges)
    assert len(ranges) >= min(threads, -(-particles // WIDTH))


def test_a_thread_that_is_held_up_leaves_the_rest_to_the_others():
    others_are_done, sizes = threading.Event(), []

    def work(start, stop):
        if start == 0:
            assert others_are_done.wait(60)
        sizes.append(stop - start)
        if stop == 1024:
            others_are_done.set()

    with thread_limit(2):
        in_parallel(lambda: work, 1024, 10**6)
    assert sum(sizes) == 1024
    assert max(sizes) <= 1024 / 4


def test_an_error_on_another_thread_is_raised():
    failed = threading.Event()

    def work(start, stop):
        if threading.current_thread() is not threading.main_thread():
            failed.set()
            raise MemoryError
        assert failed.wait(60)

    with thread_limit(2), pytest.raises(MemoryError):
        in_parallel(lambda: work, 64, 10**6)


def test_an_interrupted_caller_waits_for_the_other_threads_and_gives_them_no_more():
    begun, finished = threading.Event(), []

    def work(start, stop):
        if threading.current_thread() is threading.main_thread():
            assert begun.wait(60)
            raise KeyboardInterrupt
        begun.set()
        time.sleep(0.5)
        finished.append(stop - start)

    with thread_limit(2), pytest.raises(KeyboardInterrupt):
        in_parallel(lambda: work, 1024, 10**6)
    assert 0 < sum(finished) < 512


def test_a_call_in_the_background_waits_for_the_next_kernel():
    made = threading.Event()

    def work(start, stop):
        assert made.wait(60)

    with thread_limit(2), background() as later:
        later(made.set)
        assert not made.wait(0.05)
        in_parallel(lambda: work, 16, 1)


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_every_call_in_the_background_is_made_once(threads):
    made = []
    with thread_limit(threads), background() as later:
        for number in range(30):
            later(made.append, number)
            if number % 11 == 0:
                in_parallel(lambda: lambda start, stop: None, 64, 10**6)
    assert sorted(made) == list(range(30))


def test_an_error_in_the_background_is_raised():
    with thread_limit(2), pytest.raises(ZeroDivisionError), background() as later:
        later(divmod, 1, 0)
