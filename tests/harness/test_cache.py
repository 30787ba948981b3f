import ast
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from figures.storage import cache, compiled, hdf5, provenance


@pytest.fixture
def store(monkeypatch, tmp_path):
    """Store what a run function returns, and give the file."""

    def store(output):
        monkeypatch.setitem(sys.modules, "figures.runs.fake", SimpleNamespace(run=lambda seed: output))
        monkeypatch.setattr(provenance, "source_hash", lambda module: "source")
        (tmp_path / "run.h5").write_bytes(cache.compute(cache.Run("fake.run", '{"seed": 7}', "source")))
        return tmp_path / "run.h5"

    return store


def test_nested_output_comes_back_as_it_went_in(store):
    plain = {"type": "State", "n/L": 1.5, "z": 2j, "ok": True, "none": None, "shape": (6, 6), "β": ["ν", {}]}
    arrays = {"theta": np.arange(6).reshape(2, 3) * 1j, "names": np.array(["a", "β"]), "empty": np.zeros(0)}
    output = cache.load(store({"plain": plain, **arrays})).output
    assert repr(output.pop("plain")) == repr(plain)
    np.testing.assert_equal(output, arrays)


def test_a_stored_run_is_ordinary_hdf5_with_its_provenance(store):
    with h5py.File(store({"x": 1.0})) as file:
        assert file["output/x"][()] == 1.0
        assert (file.attrs["format_version"], file.attrs["seed"]) == (1, "7")
        assert json.loads(file.attrs["versions"])["numpy"] == np.__version__
        assert {"inputs", "wall_time", "source"} <= set(file.attrs)


def test_one_changed_number_is_found(store):
    file = store({"x": 1.25})
    file.write_bytes(file.read_bytes().replace(np.float64(1.25).tobytes(), np.float64(1.5).tobytes()))
    with pytest.raises(hdf5.DamagedFile, match=r"run\.h5"):
        cache.load(file)


def test_an_object_that_cannot_be_stored_is_named(store):
    with pytest.raises(TypeError, match="/output/state: cannot store a SimpleNamespace"):
        store({"state": SimpleNamespace()})


def test_the_key_depends_on_the_inputs_but_not_on_their_spelling():
    run = cache.Run.of("__init__.run", {"G": np.complex128(3 + 3j), "shape": (np.int64(6), 6)})
    assert run.arguments == {"G": 3 + 3j, "shape": [6, 6]}
    assert run.filename == cache.Run.of("__init__.run", {"shape": [6, 6], "G": 3 + 3j}).filename
    assert run.filename != cache.Run.of("__init__.run", {"shape": [6, 6], "G": 3 - 3j}).filename
    with pytest.raises(ValueError, match="finite"):
        cache.Run.of("__init__.run", {"G": float("nan")})


@pytest.fixture
def key_after(tmp_path, monkeypatch):
    """The key of a run in a mock project, as a new command would find it after these files are written."""

    def key_after(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(provenance, "_seen", {})
        return provenance.source_hash("ring")

    monkeypatch.setattr(provenance, "SOURCE", tmp_path)
    return key_after


def test_the_key_follows_a_runs_imports_and_nothing_else(key_after):
    run = {
        "runs/ring.py": "def run():\n    from ..exact import solve",
        "exact/__init__.py": "from .solver import solve",
    }
    before = key_after(run | {"exact/solver.py": "solve = 1", "harness/style.py": "colour = 1"})
    assert key_after({"harness/style.py": "colour = 2"}) == before
    assert key_after({"exact/solver.py": "solve = 2"}) != before


def test_the_key_ignores_comments_docstrings_and_layout_but_no_value(key_after):
    before = key_after({"runs/ring.py": "def run():\n    return {'name': 1}"})
    reworded = '"""A ring."""\n\ndef run():  # why\n    """What."""\n    return {\n        "name": 1,\n    }\n'
    assert key_after({"runs/ring.py": reworded}) == before
    changed = ["{'name': 1.0}", "{'name': True}", "{'name': '1'}", "{'other': 1}", "{'name': -1}", "{'name', 1}"]
    keys = {key_after({"runs/ring.py": f"def run():\n    return {value}"}) for value in changed}
    assert len(keys - {before}) == len(changed)


SYNTAX = """
async def run(x: int = 1, /, *rest, width=8, **more) -> str:
    with a as b, c:
        y = {**more, "κ": [k async for k in rest if not k][1:]}
    return f"{x!r:>{width}.{x}f} and " "so " f"{y['κ']:{width}}{x=}{x:}{{" f"{f'{x}'}"
"""


def test_the_key_is_the_same_on_every_python(key_after):
    """This is the value on CPython 3.11.7, 3.12.1 and 3.14."""
    assert key_after({"runs/ring.py": SYNTAX})[:12] == "0ffef551bc9c"


def test_the_empty_text_that_some_pythons_put_around_a_nested_field_does_not_count():
    plain, padded = (ast.parse('f"{x:{width}}"', mode="eval").body for _ in range(2))
    spec = padded.values[0].format_spec
    spec.values = [ast.Constant(""), *spec.values, ast.Constant("")]
    assert provenance._spelling(padded) == provenance._spelling(plain)


def test_the_key_ignores_windows_line_ends_and_the_general_solver(key_after, tmp_path, monkeypatch):
    monkeypatch.setattr(provenance, "ENGINE", "mock_engine")
    monkeypatch.setattr(provenance, "_engine_files", provenance._engine_files.__wrapped__)
    monkeypatch.syspath_prepend(tmp_path)
    run = 'import mock_engine\ntext = """two\nlines"""\n'
    before = key_after({"runs/ring.py": run, "mock_engine/__init__.py": "", "mock_engine/_solver/a/b.py": "x = 1"})
    assert key_after({"runs/ring.py": run.replace("\n", "\r\n"), "mock_engine/_solver/a/b.py": "x = 2"}) == before
    assert key_after({"mock_engine/_model/c.py": "x = 1"}) != before


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can forget a peak")
def test_a_runs_memory_is_not_the_peak_of_the_run_before(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "figures.runs.fake", SimpleNamespace(run=lambda size: {"n": len(b"x" * size)}))
    monkeypatch.setattr(provenance, "source_hash", lambda module: "source")
    peaks = []
    for size in (2**28, 1):
        (tmp_path / "run.h5").write_bytes(cache.compute(cache.Run("fake.run", f'{{"size": {size}}}', "source")))
        peaks.append(cache.load(tmp_path / "run.h5").peak_memory)
    assert peaks[0] - peaks[1] > 2**27


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands a peak on to a child")
def test_a_workers_memory_is_its_own_and_not_its_parents():
    child = "from figures.storage.cache import _peak_memory; held = b'x' * 2**26; print(_peak_memory())"
    parent = f"import subprocess, sys; held = b'x' * 2**29; subprocess.run([sys.executable, '-c', {child!r}])"
    assert 2**26 < int(subprocess.check_output([sys.executable, "-c", parent], cwd=Path(__file__).parents[2])) < 2**29


@pytest.mark.slow
def test_a_truncated_entry_of_jaxs_cache_is_healed_and_leaves_no_warning(tmp_path):
    program = """
import sys, types, jax
from figures.storage import cache, provenance
provenance.source_hash = lambda module: ""
double = jax.jit(lambda x: 2 * x)
sys.modules["figures.runs.fake"] = types.SimpleNamespace(run=lambda: {"x": float(double(1.0))})
open(sys.argv[1], "wb").write(cache.compute(cache.Run("fake.run", "{}", "")))
"""
    folder = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}

    def run():
        command = [sys.executable, "-c", program, tmp_path / "run.h5"]
        subprocess.run(command, env=os.environ | folder, cwd=Path(__file__).parents[2], check=True)
        return cache.load(tmp_path / "run.h5")

    run()
    (entry,) = (tmp_path / "jax").glob("*lambda*-cache")
    entry.write_bytes(entry.read_bytes()[:100])
    healed = run()
    assert (healed.output["x"], healed.warnings, entry.exists()) == (2, [], False)
    assert not compiled.heal("The estimated error of this evolution is 0.1")
