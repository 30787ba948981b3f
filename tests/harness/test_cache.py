import json
import sys
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from figures.storage import cache, provenance


@pytest.fixture
def store(monkeypatch, tmp_path):
    """Store what a run function returns, and give the file."""

    def store(output):
        monkeypatch.setitem(sys.modules, "figures.runs.fake", SimpleNamespace(run=lambda seed: output))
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
    with pytest.raises(cache.DamagedFile, match=r"run\.h5"):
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


def test_the_key_follows_a_runs_imports_and_nothing_else(tmp_path, monkeypatch):
    files = {
        "runs/ring.py": "def run():\n    from ..common.exact import solve",
        "common/exact/__init__.py": "from .solver import solve",
        "common/exact/solver.py": "solve = 1",
        "common/style.py": "colour = 1",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(provenance, "SOURCE", tmp_path)
    key = provenance.source_hash.__wrapped__
    before = key("ring")
    (tmp_path / "common/style.py").write_text("colour = 2")
    assert key("ring") == before
    (tmp_path / "common/exact/solver.py").write_text("solve = 2")
    assert key("ring") != before
