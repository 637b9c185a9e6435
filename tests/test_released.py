"""What was released keeps working: names, flags, job keys, arguments, and files of each format.

A release has a folder of samples beside the public data, and tests/released/COMMIT.json. With that
commit on PYTHONPATH, `python tests/test_released.py SAMPLE_FOLDER` prints the latter.
"""

import dataclasses
import inspect
import json
import shutil
import sys
import tempfile
import typing
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hpcseis
from helpers import DATA, ROOT, line_pairs, need, summary_of
from hpcseis import cli
from hpcseis.io.model import read_layers
from hpcseis.io.picks import read_pairs, read_picks
from hpcseis.io.statics import read_statics
from hpcseis.io.wavefields import read_snapshots
from hpcseis.options._command import flag, load_command
from hpcseis.runtime.plan import read_job

RELEASED = DATA.parent / "released"
FOLDERS = sorted(path for path in RELEASED.glob("*") if path.is_dir())
PROMISES = ROOT / "tests" / "released"
NO_STEPS = ("info", "export", "run", "slurm", "demo")
NO_FLAGS = [("slurm", "--mpi")]  # listed, but only a word of the default launcher in --help
PLAIN = {"quiet": True, "figures": False, "threads": 1}


def test_every_release_has_its_samples_and_its_promises():
    need(FOLDERS, f"no released samples in {RELEASED}")
    assert {path.name for path in FOLDERS} == {path.stem for path in PROMISES.glob("*.json")}
    for folder in FOLDERS:
        assert (folder / "interface.json").exists()


# Samples


def datasets(path):
    with h5py.File(path) as file:
        return {name: item[()] for name, item in file.items()}


def assert_same(read, stored):
    assert set(read) == set(stored)
    for name in stored:
        assert_allclose(np.asarray(read[name], float), stored[name], 1e-12, err_msg=name)


def columns_of(pairs, names):
    ends = {"source": pairs.sources, "receiver": pairs.receivers}
    read = {f"{end}_{a}": ends[end][:, n] for end in ends for n, a in enumerate("xyz")}
    return {name: values for name, values in read.items() if name in names}


def check_flags(name, flags, tmp_path):
    module = "import_" if name == "import" else name
    command, app = load_command(module), cli._app([name])
    fields = command.options.model_fields
    keys = {flag(key): key for key in inspect.signature(getattr(hpcseis, module)).parameters}
    required = [key for key, field in fields.items() if field.is_required()]
    inputs = [each for each in command.inputs if each.required]

    def words(key, written):
        kind = fields[key].annotation if key in fields else Path
        kinds = typing.get_args(kind) if type(None) in typing.get_args(kind) else [kind]
        choices = typing.get_args(kinds[0]) if typing.get_origin(kinds[0]) is typing.Literal else ()
        return [written] if bool in kinds else [written, str(choices[0]) if choices else "3"]

    negated = [each for each in flags if each not in keys and each.startswith("--no-")]
    for group in ([each for each in flags if each not in negated], negated):
        given = {keys[each.replace("--no-", "--", group is negated)]: each for each in group}
        given = {key: flag(key) for key in required + [i.name for i in inputs if i.flag]} | given
        line = [name, *("file" for each in inputs if not each.flag)]
        line += [word for key, written in given.items() for word in words(key, written)]
        parsed = app.parse_args(line, exit_on_error=False, print_error=False)[1].arguments
        assert set(given) <= set(parsed), name

    def is_job_key(key):
        lines = [f'{each} = "3"' for each in {key, *required}]
        job = tmp_path / "job.toml"
        job.write_text("\n".join([f"[{name}]", *lines]))
        with pytest.raises(hpcseis.InputError) as refusal:  # at the latest, for want of its input
            read_job(job)
        return not any(text in str(refusal.value) for text in ("has no option", "no step"))

    if name not in NO_STEPS:
        assert not is_job_key("nonsense")
        for each in set(flags) - {"--output", *negated}:  # `output` is a key of the whole job
            assert is_job_key(each[2:].replace("-", "_")), (name, each)


def check_interface(path, tmp_path):
    interface = json.loads(path.read_text())
    assert set(interface) == {"names", "flags"}
    for name in interface["names"]:
        assert name in hpcseis.__all__ and getattr(hpcseis, name)
    for name, flags in interface["flags"].items():
        check_flags(name, [each for each in flags if (name, each) not in NO_FLAGS], tmp_path)


def check_job(path, tmp_path):
    shutil.copytree(path.parent, tmp_path / "job", copy_function=shutil.copyfile)
    (tmp_path / "job").chmod(0o755)
    result = hpcseis.run(tmp_path / "job" / path.name, output=tmp_path / "out", **PLAIN)
    assert result.summary["steps"]
    for step in result.summary["steps"]:
        assert summary_of(tmp_path / "out" / step)


def check_layers(path, _):
    layers = read_layers(path)
    read = {"thickness": [*layers.thickness, 0], **layers.properties}
    assert_same(read, pd.read_csv(path))


def check_pairs(path, _):
    stored = pd.read_csv(path)
    assert_same(columns_of(read_pairs(path), stored), stored)


def check_picks(path, _):
    stored, picks = pd.read_csv(path), read_picks(path)
    read = columns_of(picks.pairs, stored) | {"time": picks.time}
    read |= {"error": picks.error} if "error" in stored else {}
    read |= {"tstar": read_picks(path, name="tstar").time} if "tstar" in stored else {}
    assert_same(read, stored)


def check_statics(path, _):
    stored = pd.read_csv(path).dropna(axis=1, how="all")  # a model with no vs leaves s_static blank
    statics = read_statics(path, "".join(wave for wave in "ps" if f"{wave}_static" in stored))
    read = {axis: statics.points[:, n] for n, axis in enumerate("xyz") if axis in stored}
    assert_same(read | {f"{wave}_static": times for wave, times in statics.times.items()}, stored)


def check_model(path, _):
    model = hpcseis.read_model(path)
    axes = {name: getattr(model, name) for name in ("x", "y", "z", "surface")}
    read = {name: values for name, values in axes.items() if values is not None}
    assert_same(read | model.properties, datasets(path))


def check_survey(path, _):
    survey, stored = hpcseis.import_(path, **PLAIN).survey, datasets(path)
    shots = survey.shots
    assert [shot.name.encode() for shot in shots] == list(stored.pop("shot_name"))
    read = {name: [getattr(shot, name) for shot in shots] for name in ("dt", "t0", "samples")}
    read |= {"first_trace": survey.starts, "sources": [shot.source for shot in shots]}
    read["receivers"] = np.vstack([shot.receivers for shot in shots])
    for name in survey.components:
        gathers = [survey.gather(n, name) for n in range(len(survey))]
        read[f"traces_{name}"] = np.vstack([gather.traces for gather in gathers])
        read[f"flags_{name}"] = np.concatenate([gather.flags for gather in gathers])
    assert_same(read, stored)
    with h5py.File(path) as file:
        assert survey.source_type == file.attrs["source_type"].decode()
        assert survey.has_elevations == file.attrs["has_elevations"]


def check_wavefields(path, _):
    stored = datasets(path)
    for shot in range(len(stored["x"])):
        time, depth, fields = read_snapshots(path, shot)
        own = np.isfinite(stored["x"][shot])  # narrower grids are padded with NaN
        expected = {n: v if v.ndim == 1 else v[shot][..., own] for n, v in stored.items()}
        read = {"time": time, "depth": depth, "x": fields.x, "surface": fields.surface}
        assert_same(read | fields.velocities, expected)


def rows_of(store):
    """A row for each pick of a store, in an order that does not depend on the store's."""
    columns = datasets(store)
    sources = np.repeat(columns.pop("sources"), np.diff(columns.pop("starts")), axis=0)
    ends = np.hstack([sources, columns.pop("receivers")[columns.pop("receiver")]])
    order = np.lexsort(ends.T)
    return {name: values[order] for name, values in ({"ends": ends} | columns).items()}


def check_store(path, tmp_path, invert=hpcseis.tomo, **options):
    """predicted.h5 repeats all that was read."""
    invert(path, iterations=1, output=tmp_path / "out", **options, **PLAIN)
    stored, read = rows_of(path), rows_of(tmp_path / "out" / "predicted.h5")
    assert {"predicted", "used"} <= set(read)
    for name in set(stored) - {"predicted", "used", "shot_term", "receiver_term"}:
        assert_array_equal(read[name], stored[name], name)


CHECKS = {
    "interface.json": check_interface,
    "job.toml": check_job,
    "layers.csv": check_layers,
    "pairs.csv": check_pairs,
    "picks.csv": check_picks,
    "statics.csv": check_statics,
    "model.h5": check_model,
    "survey.h5": check_survey,
    "wavefields.h5": check_wavefields,
    "picks.h5": check_store,
}
SAMPLES = [path for folder in FOLDERS for path in sorted(folder.iterdir())]


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_released_sample_still_works(path, tmp_path):
    assert path.name in CHECKS, f"nothing checks {path}; add it to CHECKS"
    CHECKS[path.name](path, tmp_path)


@pytest.mark.parametrize("name", ["tstar.h5", "predicted.h5"])
def test_stores_of_version_1_that_have_no_sample(name, tmp_path):
    shots, x = np.arange(-1.0, 50, 10), np.arange(0.0, 48, 2)
    pairs = line_pairs(shots, x)
    time = np.abs(pairs["receiver_x"] - pairs["source_x"]).to_numpy() / 500
    ones = np.ones(len(time))
    columns = {"time": time, "error": 5e-4 * ones, "predicted": time, "used": ones.astype("u1")}
    columns["shot_term"] = 0 * ones.astype("f4")
    options = {}
    if name == "tstar.h5":
        columns = {"tstar": time / 20, "error": 1e-4 * ones, "similarity": ones.astype("f4")}
        options = {"invert": hpcseis.qtomo, "model": {"thickness": [0], "vp": [500]}}
        options["uncertainty"] = False
    with h5py.File(tmp_path / name, "w") as file:
        file.attrs["format_version"] = 1
        file["sources"], file["receivers"] = np.outer(shots, [1, 0, 0]), np.outer(x, [1, 0, 0])
        file["starts"] = len(x) * np.arange(len(shots) + 1)
        file["receiver"] = np.tile(np.arange(len(x), dtype="i4"), len(shots))
        file.update(columns | {"valid": ones.astype("u1"), "line": np.arange(len(time)) + 2})
    check_store(tmp_path / name, tmp_path, **options)


# Promises


def parameters(function):
    """Those by position, and those by name alone, as `name` or `name=default`."""
    found = [[], []]
    for each in inspect.signature(function).parameters.values():
        default = "" if each.default is each.empty else f"={each.default!r}"
        found[each.kind is each.KEYWORD_ONLY].append(each.name + default)
    return found


def python_interface():
    """The parameters of each public function, class and method. Other attributes have none."""
    found = {}
    for name in set(hpcseis.__all__) - {"__version__"}:
        value = getattr(hpcseis, name)
        is_error = inspect.isclass(value) and issubclass(value, BaseException)
        found[name] = None if is_error else parameters(value)
        if inspect.isclass(value):
            own = [kind for kind in value.__mro__ if kind.__module__.startswith("hpcseis")]
            members = [key for kind in own for key in vars(kind)]
            members += [] if is_error else [field.name for field in dataclasses.fields(value)]
            for key in members:
                member = getattr(value, key, None)
                is_method = inspect.isfunction(member) or inspect.ismethod(member)
                if key[0] != "_" or key in ("__len__", "__getitem__", "__contains__"):
                    found[f"{name}.{key}"] = parameters(member) if is_method else None
    return dict(sorted(found.items()))


def outputs(samples, scratch):
    """The keys of summary.json, and the columns and datasets written, of the quick commands."""
    layers, survey = samples / "layers.csv", samples / "survey.h5"
    for name, inputs, options in [
        ("import_", [survey], {}),
        ("pick", [survey], {}),
        ("traveltime", [layers, samples / "pairs.csv"], {}),
        ("tomo", [samples / "picks.csv"], {"iterations": 1}),
        ("qtomo", [samples / "picks.csv"], {"iterations": 1, "model": layers}),
        ("modes", [layers], {"frequencies": "10,20"}),
        ("statics", [layers], {"scale_p": 2}),
        ("correct", [survey], {"model": layers, "residual_statics": 0.002}),
    ]:
        getattr(hpcseis, name)(*inputs, output=scratch / name, **options, **PLAIN)
    readers = {".csv": pd.read_csv, ".h5": datasets, ".json": lambda path: summary_of(path.parent)}
    return {
        f"{path.parent.name}/{path.name}": list(readers.get(path.suffix, lambda _: ())(path))
        for path in sorted(scratch.glob("*/[a-z]*"))
    }


@pytest.mark.parametrize("path", sorted(PROMISES.glob("*.json")), ids=lambda path: path.stem)
def test_arguments_and_attributes_remain(path):
    now = python_interface()
    for name, promised in json.loads(path.read_text())["python"].items():
        assert name in now
        if promised:
            (positional, named), present = promised, now[name][0] + now[name][1]
            assert now[name][0][: len(positional)] == positional, name
            assert set(named) <= set(present), name
            assert all("=" in added for added in set(present) - {*positional, *named}), name


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: path.name)
def test_output_files_keys_and_columns_remain(folder, tmp_path):
    now = outputs(folder, tmp_path)
    promised = json.loads((PROMISES / f"{folder.name}.json").read_text())["outputs"]
    for file, names in promised.items():
        assert set(names) <= set(now[file]), file


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = {"python": python_interface(), "outputs": outputs(Path(sys.argv[1]), Path(scratch))}
    print(json.dumps(parts).replace('], "', '],\n"').replace('null, "', 'null,\n"'))
