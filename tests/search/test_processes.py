"""Helper processes start in any set-up, and nothing outlives the process that started it."""

import os
import signal
import subprocess
import sys
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

import idaes_batch as ib
from idaes_batch.backends.interrupts import catching_interrupts, request_stop
from idaes_batch.processes.helper import Helper
from idaes_batch.processes.programs import owning_solver_programs
from idaes_batch.processes.supervisor import SearchWarning
from idaes_batch.search import tuning
from tests.support import ROOT, line

POSIX = pytest.mark.skipif(sys.platform == "win32", reason="The test uses POSIX signals and shell scripts.")

# Whatever should end would otherwise last ten minutes, so a long wait proves as much as a short one.
PATIENCE = 90
START = "import idaes_batch as ib\nfrom tests.support import line\n"


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Scene:
    """A folder with a user's script, a start-up file, and a solver program that never ends."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.monkeypatch, self.seen = folder, monkeypatch, []
        self.ready, self.solver = folder / "ready", folder / "glpsol"
        self.solver.write_text(
            '#!/bin/sh\ncase "$1" in --version) echo "GLPSOL--GLPK LP/MIP Solver 5.0"; exit;; esac\n'
            f"trap '' INT TERM\nsleep 600 &\necho $! >> '{self.ready}'\nwait\n"
        )
        self.solver.chmod(0o755)
        monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
        monkeypatch.setenv("PYTHONPATH", f"{folder}{os.pathsep}{ROOT}")
        monkeypatch.syspath_prepend(folder)

    def at_start_up(self, code):
        (self.folder / "sitecustomize.py").write_text(textwrap.dedent(code))

    def in_workers(self, code):
        """Every lane runs this in place of its work."""
        self.at_start_up(
            "import ctypes, os, subprocess, sys, time\n"
            "if 'processes.worker' in ' '.join(sys.orig_argv):\n"
            "    from idaes_batch.processes import lanes\n"
            f"    def lane(state):\n{textwrap.indent(textwrap.dedent(code), ' ' * 8)}\n"
            "    lanes.run_lane = lane\n"
        )

    def start(self, code):
        script = self.folder / "script.py"
        script.write_text(START + textwrap.dedent(code))
        process = psutil.Popen(
            [sys.executable, script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, errors="replace"
        )
        self.seen.append(process)
        return process

    def output_of(self, code):
        return self.start(code).communicate(timeout=PATIENCE)[0]

    def solvers(self):
        return [int(pid) for pid in self.ready.read_text().split()] if self.ready.exists() else []

    def family_of(self, parent, solvers=1):
        wait_until(lambda: len(self.solvers()) >= solvers or not is_alive(parent))
        family = parent.children(recursive=True)
        self.seen += family
        assert set() < set(self.solvers()) <= {process.pid for process in family}
        return family


@pytest.fixture
def scene(tmp_path, monkeypatch):
    scene = Scene(tmp_path, monkeypatch)
    yield scene
    for process in scene.seen:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def test_a_script_with_no_guard_noise_at_start_up_and_a_path_object(scene):
    scene.at_start_up("import os; print('Welcome'); os.write(1, b'\\x80noise'); os.write(2, b'noise')")
    scene.monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    output = scene.output_of("""
        import pathlib, sys
        sys.path.insert(0, pathlib.Path("nowhere"))
        sys.stdout = open(pathlib.Path(__file__).with_name("out"), "a")
        sys.stdout.write(f"{ib.solve(line(), workers=1).objective:.0f} ")
        sys.stdout.write(f"{ib.sweep(line(), {'horizon': [6]}).objective[0]:.0f}")
        sys.stdout.close()
    """)
    assert ((scene.folder / "out").read_text(), output.count("Welcome")) == ("30 20", 1)


@POSIX
def test_from_a_thread_with_no_script_and_no_standard_streams(scene):
    """As in a notebook, the main module has no file, and the package is found through the working folder."""
    code = START + textwrap.dedent("""
        import io, os, sys, concurrent.futures
        sys.stdin = sys.stdout = sys.stderr = io.StringIO()
        os.closerange(0, 3)
        solution = concurrent.futures.ThreadPoolExecutor().submit(ib.solve, line(), workers=1).result()
        os._exit(round(solution.objective))
    """)
    scene.monkeypatch.delenv("PYTHONPATH")
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, timeout=PATIENCE, check=False).returncode == 30


def test_a_worker_that_dies_at_start_up_gives_a_warning(scene):
    scene.at_start_up("import os; os._exit(7)")
    with pytest.warns(SearchWarning, match="ended with code 7"):
        assert not ib.solve(line(), 600, workers=2).has_schedule
    assert "ended without a result" in ib.sweep(line(), {"horizon": [6]}).reason[0]


@POSIX
def test_a_worker_that_dies_takes_its_programs_along(scene):
    scene.in_workers(f"""
        if os.fork():
            while not os.path.exists("{scene.ready}"):
                time.sleep(0.02)
            os._exit(7)
        os.system("glpsol")
    """)
    with pytest.warns(SearchWarning, match="ended with code 7"):
        ib.solve(line(), 600, workers=1)
    with suppress(psutil.NoSuchProcess):
        solver = psutil.Process(scene.solvers()[0])
        wait_until(lambda: not is_alive(solver))


@POSIX
def test_lanes_start_together_and_leave_nothing_open(scene):
    """Each waits in its start-up for the other."""
    scene.at_start_up(f"""
        import glob, os, time
        open(f"{scene.folder}/lane-{{os.getpid()}}", "w").close()
        while len(glob.glob("{scene.folder}/lane-*")) < 2:
            time.sleep(0.02)
    """)
    me = psutil.Process()
    children, files = set(me.children()), me.num_fds()
    assert ib.solve(line(), PATIENCE, workers=2).objective == pytest.approx(30)
    assert set(me.children()) <= children
    wait_until(lambda: me.num_fds() <= files)


def test_the_request_to_stop_needs_no_signal(scene):
    scene.in_workers(f"""
        from idaes_batch.backends.interrupts import cancelled_by_stop
        with cancelled_by_stop(lambda: open("{scene.folder.as_posix()}/heard", "w").close()):
            open("{scene.ready.as_posix()}", "w").close()
            while not (state.is_over and os.path.exists("{scene.folder.as_posix()}/heard")):
                time.sleep(0.02)
    """)
    scene.monkeypatch.setattr(Helper, "interrupt", lambda _: None)
    scene.monkeypatch.setattr(tuning, "QUICK_INTERRUPT_SECONDS", PATIENCE)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(ib.solve, line(), 600, workers=1, progress=lambda _: scene.ready.exists() and request_stop())
    assert (scene.folder / "heard").exists()


def test_no_worker_outlives_a_parent_that_is_killed(scene):
    scene.in_workers(f"""
        open("{scene.ready.as_posix()}", "a").write(f"{{os.getpid()}} ")
        time.sleep(600)
    """)
    parent = scene.start("ib.solve(line(), 600, workers=2)")
    wait_until(lambda: len(scene.solvers()) == 2)
    scene.seen += (workers := [psutil.Process(pid) for pid in scene.solvers()])
    parent.kill()
    wait_until(lambda: not any(map(is_alive, workers)))


# PyDLL keeps the GIL, as SCIP does.
DEAF = """
    import signal
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    subprocess.Popen(["glpsol"])
    ctypes.PyDLL(None).sleep(600)
"""
SEARCH = "ib.solve(line(), 600, workers=1)"
SWEEP = "ib.sweep(line(), {'horizon': [6, 8]}, workers=1, time_limit=600)"


@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.parametrize(("code", "solvers"), [(SEARCH, 1), (SWEEP, 2)], ids=["search", "sweep"])
@POSIX
def test_nothing_outlives_its_parent(scene, code, solvers, ending):
    scene.in_workers(DEAF)
    parent = scene.start(f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler); {code}")
    family = scene.family_of(parent, solvers)
    parent.send_signal(getattr(signal, ending))
    assert parent.wait(PATIENCE) == (0 if ending == "SIGINT" else -getattr(signal, ending))
    wait_until(lambda: not any(map(is_alive, family)))


@POSIX
def test_nothing_outlives_a_normal_exit_even_if_a_fork_does(scene):
    scene.in_workers(DEAF)
    parent = scene.start(f"""
        import os, threading, time
        threading.Thread(target=lambda: {SEARCH}, daemon=True).start()
        input()
        if not (fork := os.fork()):
            time.sleep(600)
        print(fork, flush=True)
    """)
    family = scene.family_of(parent)
    print(file=parent.stdin, flush=True)
    scene.seen.append(fork := psutil.Process(int(parent.stdout.readline())))
    assert parent.wait(PATIENCE) == 0
    wait_until(lambda: not any(map(is_alive, family)))
    assert is_alive(fork)


@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
@POSIX
def test_a_solver_program_of_the_users_own_process_ends_too(scene, ending):
    parent = scene.start("""
        import idaes.core
        print(ib.solve(line(), 600, events=4, solver="glpk").messages)
    """)
    family = scene.family_of(parent)
    parent.send_signal(getattr(signal, ending))
    output = parent.communicate(timeout=PATIENCE)[0]
    assert ending == "SIGKILL" or "interrupted" in output
    wait_until(lambda: not any(map(is_alive, family)))


@POSIX
def test_the_users_other_programs_are_left_alone():
    plain = subprocess.Popen.__init__
    with catching_interrupts(), owning_solver_programs(), owning_solver_programs():
        process = subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        request_stop()
    assert process.communicate(b"alive", timeout=PATIENCE)[0] == b"alive"
    assert subprocess.Popen.__init__ is plain


def test_the_workers_start_before_any_solver_library_is_loaded():
    code = "import sys, idaes_batch.solving.api; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy", "highspy", "ortools", "pandas", "pyomo"} & set(modules)
