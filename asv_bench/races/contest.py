"""Running a peer in its own process, at the loosest tolerance that is accurate enough."""

import json
import math
import os
import select
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from asv_bench.benchmarks.workloads import ACCURACY
from asv_bench.races.measure import duration
from asv_bench.races.peers import PEERS, save_task

OVERHEAD = 3.0  # seconds allowed for starting R, and for moving and checking an answer


class Contestant:
    """A worker process that holds one task. A run that takes too long ends it."""

    def __init__(self, name, task):
        self.name, self.task, self.process = name, task, None

    def __enter__(self):
        self.folder = tempfile.TemporaryDirectory()
        self.file = Path(self.folder.name) / "task.npz"
        save_task(self.task, self.file)
        return self

    def __exit__(self, *_):
        self._stop()
        self.folder.cleanup()

    def run(self, tol, limit):
        if self.process is None:
            # adelie needs NumPy 1, and so an environment of its own.
            python = os.environ.get("ADELIE_PYTHON") if self.name == "adelie" else None
            command = [
                python or sys.executable,
                "-m",
                "asv_bench.races.peers",
                self.name,
                self.file,
            ]
            pipes = {
                "stdin": subprocess.PIPE,
                "stdout": subprocess.PIPE,
                "stderr": subprocess.DEVNULL,
            }
            environment = os.environ | {"TMPDIR": self.folder.name}
            self.process = subprocess.Popen(
                command, text=True, start_new_session=True, env=environment, **pipes
            )
            if "failure" in self._read(120):
                return {"failure": "could not be run"}
        print(json.dumps(tol), file=self.process.stdin, flush=True)
        return {"tol": tol} | self._read(limit)

    def _read(self, limit):
        ready = select.select([self.process.stdout], [], [], limit + OVERHEAD)[0]
        if ready and (line := self.process.stdout.readline()):
            return json.loads(line)
        self._stop()
        if ready:
            return {"failure": "crashes"}
        return {"failure": f"over {duration(limit)}", "timed_out": True}

    def _stop(self):
        if self.process is not None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.communicate()
            self.process = None

    def repeat(self, result, limit):
        """Improve on a run's time for about two seconds."""
        for _ in range(
            min(int(2 / max(result["seconds"], 0.05)), 2 if self.name == "glmnet" else 40)
        ):
            again = self.run(result["tol"], limit)
            result["seconds"] = min(result["seconds"], again.get("seconds", math.inf))
        return result

    def at_default(self, limit):
        result = self.run(None, limit)
        return result if "failure" in result else self.repeat(result, limit)

    def at_accuracy(self, limit):
        """Search the tolerances, skipping those that the last residual rules out."""
        tolerances, results = PEERS[self.name].tolerances, {}
        # The places known to fail, and to pass or take too long, and the next to try.
        loose, tight, k = -1, len(tolerances), 2
        while loose + 1 < tight:
            k = min(max(k, loose + 1), tight - 1)
            result = results[k] = self.run(tolerances[k], limit)
            if result.get("residual", 0) <= ACCURACY:
                tight, k = k, k - 1
                if "failure" in result and loose < 0:
                    break
            else:
                excess = math.log10(min(1e3, result["residual"]) / ACCURACY)
                loose, k = k, k + max(1, int(2 * excess) - 1)
        passed = [k for k, result in results.items() if result.get("residual", 1) <= ACCURACY]
        if passed:
            return self.repeat(results[min(passed)], limit)
        for result in results.values():
            if "failure" in result:
                return result
        return {"failure": f"reaches only {min(r['residual'] for r in results.values()):.1g}"}
