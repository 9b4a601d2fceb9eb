"""Clients and solves in other processes: forked, spawned and pickled."""

import multiprocessing
import pickle
import subprocess
import sys
from functools import partial

import joblib
import pytest

import kfolio
from tests.service import ROOT

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
FIELDS = {"lambdas": [1], "seed": 0, "max_iterations": 5}

# Each script runs in a process of its own, so that it starts with nothing loaded.
PRELUDE = f"""
import faulthandler, os, signal, sys, threading
import kfolio

def solve(seed=0, on=kfolio):
    assert on.optimise("demo", k=3, **{FIELDS} | dict(seed=seed)).seed == seed

def fork(work):
    if not (child := os.fork()):
        faulthandler.dump_traceback_later(60, exit=True)
        work()
        os._exit(0)
    return child

def succeeds(child):
    assert os.waitpid(child, 0)[1] == 0

def fork_during(work, function, file):
    '''Fork while another thread's work is in that function, and do the same in the child.'''
    reached, forking = threading.Event(), threading.Event()
    os.register_at_fork(before=forking.set)

    def pause(frame, event, _):
        if frame.f_code.co_name == function and frame.f_code.co_filename.endswith(file):
            sys.setprofile(None)
            reached.set()
            forking.wait()

    # The pause then lasts until the fork has either happened or begun to wait.
    sys.setswitchinterval(1)
    threading.setprofile(pause)
    (thread := threading.Thread(target=work)).start()
    while not reached.wait(0.1):
        assert thread.is_alive()
    threading.setprofile(None)
    succeeds(fork(work))
    thread.join()
"""


def run(script, *arguments):
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", PRELUDE + script]
    ran = subprocess.run(
        [*command, *arguments], cwd=ROOT, capture_output=True, text=True, timeout=900
    )
    assert ran.returncode == 0, ran.stderr
    assert "Traceback" not in ran.stderr, ran.stderr


@needs_fork
def test_forked_clients_get_their_own_answers_on_their_own_sockets(service):
    script = """
import psutil

def ports():
    return {one.laddr.port for one in psutil.Process().net_connections("tcp")}

def work(first):
    client.datasets()
    assert ports() - inherited
    for seed in range(first, first + 10):
        solve(seed, client)
    client.close()

client = kfolio.Client(sys.argv[1])
client.datasets()
assert (inherited := ports())
succeeds(fork(lambda: work(40)))
for child in [fork(lambda: work(first)) for first in (10, 20, 30)]:
    succeeds(child)
solve(1, client)
"""
    run(script, service.url)


@pytest.mark.parametrize("way", [pytest.param("fork", marks=needs_fork), "spawn", "joblib"])
def test_pickled_clients_get_their_own_answers(locked_service, way):
    with kfolio.Client(locked_service.url, "open-sesame") as client:
        calls = [partial(client.optimise, "demo", k=k, **FIELDS) for k in range(2, 8)]
        expected = [call().portfolios for call in calls]
        if way == "joblib":
            results = joblib.Parallel(2)(joblib.delayed(call)() for call in calls)
        else:
            with multiprocessing.get_context(way).Pool(2) as pool:
                results = [job.get(120) for job in [pool.apply_async(call) for call in calls]]
    assert [result.portfolios for result in results] == expected


def test_errors_cross_processes_whole():
    assert pickle.loads(pickle.dumps(kfolio.InputError("Bad.", ["k"]))).fields == ["k"]
    assert pickle.loads(pickle.dumps(kfolio.UnavailableError("Busy.", 3))).retry_after == 3


@needs_fork
@pytest.mark.parametrize(
    ("function", "file"),
    [
        ("<module>", "interface/local.py"),
        ("<module>", "jit/cache.py"),
        ("load_overload", "cache.py"),
    ],
)
def test_a_fork_while_another_thread_loads_the_solvers(function, file):
    run("fork_during(solve, *sys.argv[1:])", function, file)


@needs_fork
def test_a_fork_while_another_thread_connects(service):
    script = """
client = kfolio.Client(sys.argv[1])
fork_during(client.datasets, "http_client", "http_client.py")
"""
    run(script, service.url)


@needs_fork
def test_a_fork_during_a_solve_leaves_the_child_no_share_in_it():
    script = """
from kfolio.interface import blas

def work():
    solve()
    assert not blas._limits

solve()
fork_during(work, "run_of", "execute.py")
"""
    run(script)


@needs_fork
def test_no_lock_of_ours_is_left_held_in_a_child():
    """The locks are searched for, so that one which is added later is tested too."""
    script = """
import gc
from functools import cached_property

LOCKS = type(threading.Lock()), type(threading.RLock())

def our_locks():
    def is_ours(one):
        kind = one.func if type(one) is cached_property else type(one)
        return str(getattr(kind, "__module__", "")).startswith("kfolio")

    owners = [module for name, module in sys.modules.items() if name.startswith("kfolio")]
    owners += [one for one in gc.get_objects() if is_ours(one)]
    found = {}
    for owner in owners:
        for name, value in getattr(owner, "__dict__", {}).items():
            for one in value.values() if type(value) is dict else [value]:
                if type(one) in LOCKS:
                    found[one] = f"{name} of {owner!r}"
    return found

def hold(lock, held, forking):
    with lock:
        held.set()
        forking.wait()

def all_are_free():
    assert not [name for lock, name in our_locks().items() if not lock.acquire(False)]

solve()
client = kfolio.Client("http://127.0.0.1:1")
gc.collect()
locks = our_locks()
assert len(locks) > 5
sys.setswitchinterval(1)
forking = threading.Event()
os.register_at_fork(before=forking.set)
for lock in locks:
    threading.Thread(target=hold, args=(lock, held := threading.Event(), forking)).start()
    held.wait()
succeeds(fork(all_are_free))
"""
    run(script)
