"""Files from the release e16f7c7 open whole. That release wrote them, and what it measured on them: never write again.

They have several modes, and every form and layout. The values are that release's own, so they guard against drift only.
"""

import json
from pathlib import Path

import h5py
import pytest

import vmgcore as vmg
from tests.releases import measured

FILES = Path(__file__).with_name("e16f7c7")
RECORDED = json.loads((FILES / "values.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore::vmgcore.AccuracyWarning")


@pytest.mark.parametrize("name", RECORDED)
@pytest.mark.parametrize("is_saved_again", [False, True], ids=["as written", "saved again"])
def test_a_file_gives_all_that_it_gave_then(name, is_saved_again, tmp_path):
    with h5py.File(FILES / f"{name}.h5") as file:
        assert file.attrs["vmgcore_format"] == 4
    item, recorded = vmg.load(FILES / f"{name}.h5"), RECORDED[name]
    if is_saved_again:
        vmg.save(item, tmp_path / "again.h5")
        item = vmg.load(tmp_path / "again.h5")
    is_result = isinstance(item, vmg.Result)
    for quantity, values in (measured.of_result if is_result else measured.of_state)(item).items():
        assert values == pytest.approx(recorded[quantity], rel=1e-7, abs=1e-9), quantity
    assert sorted(item.stats) == recorded["stats"]
    assert len((item.final_state if is_result else item).alternatives) == recorded["alternatives"]
