"""Work shared between threads is done once, and a failure on any thread reaches the caller."""

import threading
import time

import numpy as np
import pytest

from pygpquick.native.jit import kernel
from pygpquick.native.structs import Ints, Struct
from pygpquick.native.thread_pool import ThreadPool
from pygpquick.native.threads import (
    Halted,
    fetch_add,
    in_pieces,
    peek,
    poll,
    shared_counter,
)
from pygpquick.native.watching import watched

PATIENCE = 2**35  # spins before a test gives up on another thread


class Worker(Struct):
    fails: bool
    jobs: int


class Job(Struct):
    code: int
    threads: int  # how many must arrive before any starts
    arrived: Ints
    tickets: Ints
    visits: Ints
    size: int


@kernel
def visit(job: Job, worker: Worker) -> int:
    fetch_add(job.arrived, 1)
    for _ in range(PATIENCE):
        if peek(job.arrived) >= job.threads:
            break
    if worker.fails:
        raise ValueError("this worker fails")
    worker.jobs += 1
    ticket = fetch_add(job.tickets, 1)
    while ticket < job.size:
        job.visits[ticket] += 1
        ticket = fetch_add(job.tickets, 1)
    return 0


@kernel
def spin(halt: Ints) -> None:
    for _ in range(PATIENCE):
        poll(halt)


def make_job(threads):
    counters = {"arrived": shared_counter(), "tickets": shared_counter()}
    visits = np.zeros(20_000, np.int64)
    return Job(code=visit.address, threads=threads, visits=visits, size=visits.size, **counters)


def wait_for_threads_beyond(before):
    for thread in set(threading.enumerate()) - set(before):
        thread.join(30)
        assert not thread.is_alive()


@pytest.mark.parametrize("threads", [1, 3])
def test_a_pool_does_each_piece_of_each_job_once(threads):
    pool = ThreadPool([Worker() for _ in range(threads)])
    for _ in range(100):
        job = make_job(1)
        pool.run(job)
        assert (job.visits == 1).all()


def test_idle_workers_leave_and_return_for_the_next_job():
    before = threading.enumerate()
    pool = ThreadPool([Worker() for _ in range(3)])
    for _ in range(2):
        pool.run(make_job(3))
        wait_for_threads_beyond(before)
    assert [worker.jobs for worker in pool.states] == [2, 2, 2]


@pytest.mark.parametrize("failing", [0, 1])
def test_a_pool_raises_a_failure_and_can_be_used_again(failing):
    before = threading.enumerate()
    pool = ThreadPool([Worker(fails=index == failing) for index in range(2)])
    with pytest.raises(ValueError, match="this worker fails"):
        pool.run(make_job(2))
    wait_for_threads_beyond(before)
    pool.states[failing].fails = False
    job = make_job(2)
    pool.run(job)
    assert (job.visits == 1).all()


@pytest.mark.parametrize(("count", "threads"), [(0, 2), (20, 1), (20, 4)])
def test_pieces_are_followed_up_in_order_on_the_calling_thread(count, threads):
    done, followed = [], []

    def work(piece):
        time.sleep(0.002 * (piece % 3))
        done.append(piece)

    def then(piece):
        followed.append((piece, piece in done, threading.current_thread()))

    in_pieces(count, work, threads, then)
    assert sorted(done) == list(range(count))
    assert followed == [(piece, True, threading.current_thread()) for piece in range(count)]


@pytest.mark.parametrize("step", ["work", "then"])
def test_a_failed_piece_stops_the_rest(step):
    before, started = threading.enumerate(), []

    def work(piece):
        started.append(piece)
        time.sleep(0.001)
        if step == "work":
            fail(piece)

    def fail(piece):
        if piece == 5:
            raise KeyError(piece)

    with pytest.raises(KeyError):
        in_pieces(10_000, work, 3, fail)
    assert len(started) < 10_000
    assert set(threading.enumerate()) <= set(before)


def test_watched_work_gives_its_result_or_its_exception():
    assert watched(lambda: 7, shared_counter()) == 7
    with pytest.raises(ZeroDivisionError):
        watched(lambda: 1 / 0, shared_counter())


def test_an_interrupt_halts_a_watched_kernel():
    halt, halted = shared_counter(), []

    def work():
        try:
            spin(halt)
        except Halted:
            halted.append(True)

    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        watched(work, halt, interrupt)
    assert halted == [True]
