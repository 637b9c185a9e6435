"""The work of `scripts/checks/kills`: FOLDER KILLS SEED [COMMAND...]."""

from __future__ import annotations

import json
import random
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import psutil
from matplotlib.image import imread

RUN = Path(__file__).parents[1] / "run"
INTERVAL = 0.5  # s between checkpoints
KILLS_PER_FOLDER = 5
SAVING = f"--checkpoint-interval {INTERVAL}"
GUIDED = "shots/survey.h5 --model start.csv --picks pick/picks.csv"
COMMANDS = {
    "tomo": f"tomo picks.csv --error 0.0005 {SAVING}",
    "wqs": f"wqs shots/survey.h5 --model start.csv --iterations 4 {SAVING}",
    "simulate": "simulate layers.csv pairs.csv --frequency 25 --duration 0.45",
    "run": "run job.toml",
    "fwi1d": f"fwi1d {GUIDED} --curves dispersion/curves.csv --layers 3 {SAVING}",
    "fwi": f"fwi {GUIDED} --min-frequency 12 --max-frequency 24 --depth 12 {SAVING}",
    "auto": "auto shots/survey.h5",
}
CHANGES = {"tomo": ("0.0005", "0.0006")}  # after which a checkpoint must not be used
CHANGES |= dict.fromkeys(["wqs", "fwi1d", "fwi"], ("start.csv", "layers.csv"))
JOB = f"""\
[traveltime]
model = "layers.csv"
table = "picks.csv"
[tomo]
error = 0.0003
checkpoint_interval = {INTERVAL}
[statics]
"""
MAKE_INPUTS = """\
import hpcseis, numpy as np, pandas as pd
from benchmarks import _hillside as hillside
exact = hpcseis.traveltime(hillside.true_model(), hillside.survey(32, 128), quiet=True)
hillside.with_noise(exact.tables["picks"], 0.0005).to_csv("picks.csv", index=False)
source, receiver = np.meshgrid(np.arange(-3.0, 70, 14), np.arange(0.0, 64, 2), indexing="ij")
ends = {"source_x": source.ravel(), "receiver_x": receiver.ravel()}
pd.DataFrame(ends).assign(source_z=0, receiver_z=0).to_csv("pairs.csv", index=False)
for name, q in (("layers", 15), ("start", 50)):
    rows = [(6, 600, 280, 1800, q, q), (0, 1300, 500, 2000, 50, 50)]
    table = pd.DataFrame(rows, columns=["thickness", "vp", "vs", "rho", "qp", "qs"])
    table.to_csv(f"{name}.csv", index=False)
"""


class Job:
    """A running command, and the times at which it has printed its lines."""

    def __init__(self, work: Path, words: str, output: str, ranks: int) -> None:
        command = [str(RUN), "-n", str(ranks), *words.split(), "-o", output]
        command += ["--no-figures"] * (command[3] != "run")  # one command shows that they are whole
        self.process = psutil.Popen(
            command, cwd=work, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        self.lines: list[tuple[float, str]] = []
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def _read(self) -> None:
        for line in self.process.stdout:
            self.lines.append((time.time(), line))

    def kill(self, pick: random.Random) -> bool:
        """SIGKILL for one rank, or for every process. False if the job had ended already."""
        family = []
        with suppress(psutil.NoSuchProcess):
            family = [self.process, *self.process.children(recursive=True)]
        if self.process.poll() is not None:
            return False
        one = family[1:] and pick.random() < 0.5
        for process in [pick.choice(family[1:])] if one else family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        _, alive = psutil.wait_procs(family[1:], timeout=20)
        assert all(p.status() == psutil.STATUS_ZOMBIE for p in alive), "ranks outlive a kill"
        self.process.wait(20)
        self._reader.join()
        return True

    def finish(self, expected: int = 0) -> str:
        code = self.process.wait(600)
        self._reader.join()
        text = "".join(line for _, line in self.lines)
        assert code == expected, text
        return text


def arrays(path: Path) -> dict[str, np.ndarray]:
    with h5py.File(path) as file:
        return {name: item[()] for name, item in file.items() if item.dtype.kind in "fiu"}


def check_files(folder: Path, unbroken: Path) -> float:
    """Every file under its final name must be whole. Returns the largest relative difference."""
    worst = 0.0
    for path in folder.rglob("*"):
        relative = path.relative_to(folder)
        if path.is_dir() or any(part.startswith(".") for part in relative.parts):
            continue
        if path.name == "checkpoint.h5":
            assert all(np.isfinite(each).all() for each in arrays(path).values()), path
        elif path.suffix == ".h5":
            found = arrays(path)
            for name, wanted in arrays(unbroken / relative).items():
                scale = np.abs(wanted) if name[0] in "vq" else np.nanmax(np.abs(wanted))
                change = np.abs(found[name] - wanted.astype(float)) / np.maximum(scale, 1e-30)
                worst = max(worst, float(np.nanmax(change)))
        elif path.suffix == ".csv":
            assert pd.read_csv(path).shape == pd.read_csv(unbroken / relative).shape, path
        elif path.suffix == ".png":
            imread(path)
        elif path.suffix == ".html":
            assert path.read_text().rstrip().endswith("</html>"), path
        elif path.name == "summary.json":
            json.loads(path.read_text())
            beside = {each.name for each in (unbroken / relative).parent.iterdir()}
            assert beside - {"made-from.json"} <= {each.name for each in path.parent.iterdir()}, (
                path
            )
    assert worst < 0.01, f"{folder} differs from the unbroken run by {worst:.1%}"
    return worst


def seconds_lost(job: Job, folder: Path) -> float:
    """The iterating done since the last checkpoint, less the iteration that was to end in one."""
    times = []
    for moment, line in reversed(job.lines):
        if not line.startswith("iteration"):
            break
        times.append(moment)
    if len(times) < 2:
        return 0.0
    kept = folder.rglob("checkpoint.h5")
    saved = max((path.stat().st_mtime for path in kept), default=0)
    return max(times[0] - max(saved, times[-1]) + float(np.diff(times).min()), 0.0)


def fitting_lost(job: Job, folder: Path, killed: float) -> float:
    """For fwi1d, which prints no iterations: how long it had fitted without a checkpoint."""
    began, last = job.lines[-1]
    if not last.startswith(("Fitting", "Resuming")):
        return 0.0
    path = folder / "checkpoint.h5"
    return max(killed - max(began, path.stat().st_mtime if path.exists() else 0), 0.0)


def check_stale(work: Path, name: str) -> None:
    words, output = COMMANDS[name], f"stale-{name}"
    Job(work, f"{words} --wall-time 0.001", output, 2).finish(75)
    assert (work / output / "checkpoint.h5").exists()
    changed = Job(work, f"{words.replace(*CHANGES[name])} --wall-time 0.001", output, 2)
    text = changed.finish(75)
    assert "starts afresh" in text and "Resuming" not in text, text


def main(work: Path, kills: int, seed: int, names: list[str]) -> None:
    subprocess.run([sys.executable, "-c", MAKE_INPUTS], cwd=work, check=True)
    (work / "job.toml").write_text(JOB)
    Job(work, COMMANDS["simulate"], "shots", 2).finish()
    for step in ("pick", "dispersion"):
        Job(work, f"{step} shots/survey.h5", step, 1).finish()
    pick = random.Random(seed)
    for number, name in enumerate(names):
        words, began = COMMANDS[name], time.monotonic()
        if name in CHANGES:
            check_stale(work, name)  # first, so that compiling does not count in the span
        unbroken, folder = work / f"unbroken-{name}", work / "killed"
        (whole := Job(work, words, unbroken.name, 2)).finish()
        span = whole.lines[-1][0] - whole.lines[0][0]
        wanted = len(range(number, kills, len(names)))
        done, resumed, lost, worst = 0, 0, 0.0, 0.0
        # fwi1d saves between fits, which take longer than the interval on a slow machine.
        allowed = 2 * INTERVAL + span / 4 * (name == "fwi1d")
        while done < wanted:
            shutil.rmtree(folder, ignore_errors=True)
            jobs = []
            for _ in range(min(KILLS_PER_FOLDER, wanted - done)):
                jobs.append(job := Job(work, words, folder.name, pick.choice((1, 2, 2, 3))))
                while not job.lines and job.process.poll() is None:  # starting up writes nothing
                    time.sleep(0.01)
                with suppress(psutil.TimeoutExpired):
                    job.process.wait(pick.uniform(0, 0.8) * span)
                killed = time.time()
                if not job.kill(pick):
                    job.finish()
                    span *= 0.9
                    break
                done += 1
                check_files(folder, unbroken)
                lost = max(lost, seconds_lost(job, folder))
                if name == "fwi1d":
                    lost = max(lost, fitting_lost(job, folder, killed))
            else:
                jobs.append(last := Job(work, words, folder.name, pick.choice((1, 3))))
                last.finish()
            assert (folder / "summary.json").exists()
            worst = max(worst, check_files(folder, unbroken))
            resumed += sum("Resuming" in line for job in jobs for _, line in job.lines)
        print(
            f"{name}: {done} kills, {resumed} resumed checkpoints, at most {lost:.2f} s lost, "
            f"results within {worst:.1e} of the unbroken run ({time.monotonic() - began:.0f} s)",
            flush=True,
        )
        assert lost < allowed, "more than a checkpoint interval and its writing was lost"
    print("Changed options and inputs start afresh.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), sys.argv[4:] or list(COMMANDS))
