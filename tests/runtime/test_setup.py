"""The route that scripts/setup chooses, on machines made of stand-in commands."""

import re
import shutil
import subprocess
import tomllib

import pytest

from helpers import ROOT

TOOLS = "bash cat cksum dirname env ls mkdir readlink rm sed sort tr"
# It makes an environment whose Python, and so pip, only notes its arguments.
CONDA = """echo "$0 $*" >>"$HOME/log"; mkdir -p "$5"/{bin,conda-meta}; [[ -z $FAIL ]] || exit 1
for name in python hpcseis; do "$LINK" -s "$HOME/noting" "$5/bin/$name"; done"""


class Machine:
    """With apt, but no root and none of its packages."""

    def __init__(self, home):
        self.home, self.venv = home, home / "my checkout" / ".venv"
        for name in ("scripts/setup", "pyproject.toml", "environment.yml"):
            (self.venv.parent / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, self.venv.parent / name)
        for name in ("apt-get", "sudo", "dpkg-query", "python3"):
            self.add(f"bin/{name}", "exit 1")
        self.add("bin/id", "echo 1000")
        self.add("noting", 'echo "python $*" >>"$HOME/log"')
        for name in TOOLS.split():
            (home / "bin" / name).symlink_to(shutil.which(name))
        (home / "base" / "conda-meta").mkdir(parents=True)

    def add(self, name, body=CONDA):
        (path := self.home / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!{shutil.which('bash')}\n{body}\n")
        path.chmod(0o755)

    def setup(self, *words, **variables):
        path = ":".join(str(self.home / each) for each in ("base/bin", "site/bin", "bin"))
        variables |= {"PATH": path, "HOME": str(self.home), "LINK": shutil.which("ln")}
        return subprocess.run(
            [self.venv.parent / "scripts" / "setup", *words],
            env=variables | {"HPCSEIS_COMPILE": "0"},
            capture_output=True,
            text=True,
            timeout=60,
        )

    def calls(self, word):
        return [line for line in (self.home / "log").read_text().splitlines() if word in line]


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.mark.parametrize(
    ("programs", "said"),
    [
        ("", "wheels only"),
        ("bin/conda", "conda-forge"),
        ("bin/mamba", "conda-forge"),
        ("bin/micromamba", "conda-forge"),
        ("base/bin/conda base/bin/mpicc", "conda-forge"),
        ("base/bin/mpicc", "wheels only"),
        ("bin/conda site/bin/mpicc", "site/bin/mpicc"),
        ("base/bin/conda base/bin/mpicc site/bin/mpicc", "site/bin/mpicc"),
    ],
)
def test_the_route_without_root(machine, programs, said):
    for name in programs.split():
        machine.add(name)
    assert said in machine.setup().stderr.splitlines()[0]


def test_root_takes_conda_only_without_apt(machine):
    machine.add("bin/conda")
    machine.add("bin/id", "echo 0")
    (machine.home / "bin" / "apt-get").unlink()
    assert "conda-forge" in machine.setup().stderr


@pytest.mark.parametrize("variable", ["CONDA_EXE", "MAMBA_EXE"])
def test_a_conda_that_is_only_a_shell_function_is_found(machine, variable):
    machine.add("hidden/program")
    assert machine.setup(**{variable: str(machine.home / "hidden/program")}).returncode == 0
    (call,) = machine.calls("hidden/program create")
    assert "--channel conda-forge python>=3.11" in call and " h5py>=3.7=mpi_openmpi* " in call


def test_the_environment_is_made_again_only_if_its_file_changes(machine):
    machine.add("bin/conda")
    counts = []
    for changed in (None, None, "pyproject.toml", "environment.yml"):
        if changed:
            with (machine.venv.parent / changed).open("a") as file:
                file.write("# changed\n")
        assert machine.setup().returncode == 0
        counts.append((len(machine.calls("conda create")), len(machine.calls("pip install"))))
    assert counts == [(1, 1), (1, 1), (1, 2), (2, 3)]


def test_a_failure_leaves_nothing_in_the_way(machine):
    machine.add("bin/conda")
    failed = machine.setup(FAIL="1")
    assert failed.returncode == 1 and "scripts/setup wheels" in failed.stderr
    assert not machine.venv.exists() and machine.setup().returncode == 0


def test_a_users_own_environment_is_never_replaced(machine):
    machine.add("bin/conda")
    done = machine.setup("conda", HPCSEIS_VENV=str(machine.home / "base"))
    assert done.returncode == 1 and "move it" in done.stderr
    assert (machine.home / "base" / "conda-meta").is_dir()


def test_the_environment_file_agrees_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    channels, packages = (
        re.findall(r"^  - (\S+)", part, re.M)
        for part in (ROOT / "environment.yml").read_text().split("\ndependencies:")
    )
    assert channels == ["conda-forge"]
    bounded = {re.match(r"[\w-]+(>=[\d.]+)?", each)[0].replace("-base", "") for each in packages}
    wanted = {each for each in project["dependencies"] if not each.startswith("segyio")}
    wanted |= {f"python{project['requires-python']}", "pip", "openmpi", "petsc", "petsc4py"}
    assert wanted - bounded == set()
