"""Real processes: local workers, and a Dask scheduler on loopback with two of its own."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing
from importlib import import_module
from pathlib import Path

import psutil
import pytest
from pandas.testing import assert_frame_equal

import sunwind
from sunwind.sweeps.case import Outcome
from sunwind.sweeps.executors import Processes, run_cases

STUDY = {"tolerance": {"lm": "20%", "C1": "20%:normal"}, "samples": 30, "analysis": "steady-state"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Without a dashboard, the scheduler would still serve its status on every interface.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path_factory.mktemp("dask"),
    ) as started:
        yield started


@pytest.fixture(scope="module")
def one_worker(circuits):
    cases = sunwind.sweep(circuits / "high_step_up.cir", **STUDY, workers=1).cases
    assert cases["vout"].nunique() == 30
    return cases


def killing(victims):
    """A progress callback that kills one worker a third of the way through."""
    killed = []

    def progress(done):
        if done > 0.3 and not killed:
            killed.append(victims()[0])
            killed[0].kill()

    return progress, killed


def test_two_workers_agree_with_one_though_one_is_killed(circuits, one_worker):
    def workers():
        return [p for p in psutil.Process().children() if "LokyProcess" in " ".join(p.cmdline())]

    progress, killed = killing(workers)
    sweep = sunwind.sweep(circuits / "high_step_up.cir", **STUDY, workers=2, progress=progress)
    assert killed and not workers()
    assert_frame_equal(sweep.cases, one_worker, check_exact=True)


def test_workers_need_no_files(cluster, village, monkeypatch):
    """The originals are gone before the first case starts."""
    module = import_module("sunwind.sweeps.sweep")
    Path("inputs/parts.inc").write_text(".param r=1\nR1 a b {r}\nR2 b 0 1")
    Path("inputs/a.cir").write_text("A\n.inc parts.inc\nV1 a 0 6\n.tran 1m\n.meas tran b avg v(b)")
    shutil.copytree("inputs", "kept")
    system, journal = sunwind.load(village), module.open_journal
    sites = [
        sunwind.load(village, {"site.weather": f"{s}.csv"}) for s in ("greensboro", "sand-point")
    ]
    expected = [sunwind.size(site).best["lpsp"] for site in sites]

    def without_files(subject, vary):
        shutil.copytree("kept", "inputs", dirs_exist_ok=True)
        monkeypatch.setattr(
            module, "open_journal", lambda *a: shutil.rmtree("inputs") or journal(*a)
        )
        return sunwind.sweep(subject, vary, scheduler=cluster.scheduler_address).cases

    for subject in (village, system):
        cases = without_files(subject, {"site.weather": "inputs/*.csv"})
        assert list(cases["lpsp"]) == pytest.approx(expected, rel=1e-12)
    assert list(without_files("inputs/a.cir", {"r": "1,2,5"})["b"]) == pytest.approx([3, 2, 1])


def test_dask_agrees_with_one_worker_though_one_is_killed(cluster, circuits, one_worker):
    progress, killed = killing(lambda: [psutil.Process(n.pid) for n in cluster.workers.values()])
    address = cluster.scheduler_address
    sweep = sunwind.sweep(
        circuits / "high_step_up.cir", **STUDY, scheduler=address, progress=progress
    )
    assert killed
    assert_frame_equal(sweep.cases, one_worker, check_exact=True)


def test_a_case_that_always_kills_its_worker_fails_alone():
    def job(changes):
        return os._exit(1) if changes["n"] == 3 else Outcome(changes)

    with closing(Processes(1)) as workers:
        outcomes = dict(run_cases(workers, job, range(8), lambda case: {"n": case}))
    assert "worker died" in outcomes.pop(3).error
    assert outcomes == {case: Outcome({"n": case}) for case in range(8) if case != 3}


def test_a_killed_script_resumes(circuits, one_worker, tmp_path):
    """The script has no `__main__` guard."""
    netlist, journal = circuits / "high_step_up.cir", tmp_path / "journal.jsonl"
    (tmp_path / "script.py").write_text(
        f"import sunwind, time\nsunwind.sweep({str(netlist)!r}, **{STUDY}, folder='.', workers=1,\n"
        "    progress=lambda done: done > 0.3 and time.sleep(100))"
    )
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path) as script:
        while not journal.exists() or journal.read_bytes().count(b"\n") < 11:
            assert script.poll() is None
            time.sleep(0.05)
        orphans = psutil.Process(script.pid).children()
        script.kill()
    before = journal.read_bytes()
    sweep = sunwind.sweep(netlist, **STUDY, folder=tmp_path, workers=1)
    assert_frame_equal(sweep.cases, one_worker, check_exact=True)
    assert sweep.summary()["resumed"] == 10 and journal.read_bytes().startswith(before)
    rows = [json.loads(line) for line in journal.read_text().splitlines()[1:-1]]
    assert sorted(row["case"] for row in rows) == list(range(30))
    assert orphans and all(p.status() == "zombie" for p in psutil.wait_procs(orphans, 1)[1])


def test_workers_end_with_neither_pgrep_nor_psutil(tmp_path):
    """One worker dies, and the pool is closed while another case is still running."""
    (tmp_path / "psutil.py").write_text("raise ImportError")
    (tmp_path / "script.py").write_text(
        """
import os, time
from contextlib import closing
from sunwind.sweeps.executors import Processes

with closing(Processes(2)) as workers:
    assert isinstance(workers.executor().submit(os._exit, 1).exception(), workers.death)
    workers.recover()
    workers.executor().submit(time.sleep, 1000)
    print(workers.executor().submit(os.getpid).result())
"""
    )
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"],
        env=os.environ | {"PATH": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert not psutil.pid_exists(int(done.stdout))


def test_ctrl_c_does_not_reach_a_worker_that_is_starting():
    with closing(Processes(1)) as workers:
        future = workers.executor().submit(os.getpid)
        (worker,) = [p for p in psutil.Process().children() if "LokyProcess" in str(p.cmdline())]
        worker.send_signal(signal.SIGINT)
        assert future.result() == worker.pid


def test_a_crash_in_the_first_case_fails_only_that_case(open_loop):
    class Fragile:
        def update(self, vin):
            return os._exit(1) if vin == 10 else 0.5

    buck = {"type": "buck", "frequency": 1e4, "inductance": 1e-3, "output_capacitance": 1e-5}
    system = open_loop(buck, 10, 0.5, 5, 0.01).replace({"source.control": Fragile})
    cases = sunwind.sweep(
        system, {"source.voltage": [10, 20]}, fidelity="averaged", workers=1
    ).cases
    assert "worker died" in cases["error"][0]
    assert cases["vout_mean"][1] == pytest.approx(10, rel=0.01)
