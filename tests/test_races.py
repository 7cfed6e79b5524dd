"""The races' own machinery. They run in another process, since importing them limits threads."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sparsepen as sp

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the races need POSIX")

TIME_OUT = """
import signal

from asv_bench.benchmarks import workloads
from asv_bench.races import contest, paths

task = paths.Task(*workloads.make("small", "l1"), "l1", "gaussian")
accurate, _ = paths.race(task, ["scikit-learn"])
assert paths.contenders(accurate) == ["scikit-learn"] and not paths.timed_out(accurate)
assert accurate["scikit-learn"]["residual"] <= workloads.ACCURACY

contest.OVERHEAD = 0
with contest.Contestant("scikit-learn", task) as peer:
    peer.run(None, 30)
    peer.process.send_signal(signal.SIGSTOP)
    late = {"scikit-learn": peer.at_accuracy(0)}
assert paths.timed_out(late) == ["scikit-learn"] and not paths.finishers(late)
lead = paths.Lead([], [])
lead.add(2, late, 30)
assert str(lead) == "15.0x (15.0 to 15.0)*"
"""


@pytest.fixture
def python(tmp_path):
    """Runs beside a copy of the races, since the checkout would hide an installed sparsepen."""
    shutil.copytree(Path(__file__).parent.parent / "asv_bench", tmp_path / "asv_bench")
    return lambda *arguments: subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True
    )


def test_a_peer_that_times_out_gives_a_lower_bound(python):
    run = python("-c", TIME_OUT)
    assert run.returncode == 0, run.stderr


def test_an_installation_agrees_with_itself(python):
    folder = Path(sp.__file__).parent.parent
    options = "--only", "small", "--seconds", "0"
    run = python("-m", "asv_bench.races.versions", folder, folder, *options)
    assert run.returncode == 0, run.stderr
    lasso, mcp = (line.split(" | ") for line in run.stdout.splitlines()[-2:])
    assert float(lasso[4]) < 1e-9
    assert all(abs(float(change)) < 1e-9 for change in mcp[5].split(" to "))


def test_a_folder_without_sparsepen_is_refused(python, tmp_path):
    run = python("-m", "asv_bench.races.versions", tmp_path, tmp_path, "--only", "small")
    assert run.returncode and str(tmp_path) in run.stderr.splitlines()[-1]
