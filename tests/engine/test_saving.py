"""States and results on disk."""

import fcntl

import h5py
import numpy as np
import pytest

import vmgcore as vmg

(a,) = vmg.modes(1)


def test_a_result_comes_back_with_its_names_errors_and_states(tmp_path):
    result = vmg.mesolve(a.dag() * a, vmg.cat(1j), [0, 0.5, 1], [a], {"n/2": a.dag() * a / 2, 7: a**2})
    vmg.save(result, tmp_path / "run.h5")
    for copy in (vmg.load(tmp_path / "run.h5"), vmg.from_dict(result.to_dict())):
        assert list(copy.e_data) == ["n/2", 7]
        assert copy.stats == result.stats
        np.testing.assert_array_equal(copy.times, result.times)
        np.testing.assert_array_equal(copy.expect, result.expect)
        np.testing.assert_array_equal(copy.errors, result.errors)
        np.testing.assert_array_equal(vmg.expect(a**4, copy.states), vmg.expect(a**4, result.states))


@pytest.fixture
def saved(tmp_path):
    vmg.save(vmg.thermal([1, 2]), tmp_path / "state.h5")
    return tmp_path / "state.h5"


def test_a_state_comes_back(saved):
    assert vmg.expect([x.dag() * x for x in vmg.modes(2)], vmg.load(saved)) == pytest.approx([1, 2])


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_file_is_named(saved, kept):
    saved.write_bytes(saved.read_bytes()[: int(kept * saved.stat().st_size)])
    with pytest.raises(ValueError, match=r"state\.h5 is damaged"):
        vmg.load(saved)


def test_a_newer_format_asks_for_an_upgrade(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["vmgcore_format"] = 99
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        vmg.load(saved)


def test_another_programs_file_and_a_missing_one_are_named(tmp_path):
    h5py.File(tmp_path / "other.h5", "w").close()
    with pytest.raises(ValueError, match=r"other\.h5.*not written by vmgcore"):
        vmg.load(tmp_path / "other.h5")
    with pytest.raises(FileNotFoundError, match=r"missing\.h5"):
        vmg.load(tmp_path / "missing.h5")


def test_a_folder_that_cannot_be_written_is_named(saved):
    with pytest.raises(OSError, match=r"Cannot write.*nowhere"):
        vmg.save(vmg.vacuum(), saved.parent / "nowhere" / "state.h5")


def test_a_full_disk_leaves_the_older_file_and_no_litter(saved, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(h5py.Group, "__setitem__", full)
    with pytest.raises(OSError, match=r"Cannot write.*No space"):
        vmg.save(vmg.vacuum(), saved)
    assert list(saved.parent.iterdir()) == [saved]
    assert vmg.load(saved).modes == 2


@pytest.mark.parametrize("share", np.linspace(0, 0.999, 12))
def test_a_flipped_bit_or_a_zeroed_block_anywhere_is_noticed(saved, share):
    sound = saved.read_bytes()
    at = int(share * len(sound))
    for damaged in (bytes([sound[at] ^ 4]), bytes(min(600, len(sound) - at))):
        if (changed := sound[:at] + damaged + sound[at + len(damaged) :]) != sound:
            saved.write_bytes(changed)
            with pytest.raises(ValueError, match=r"state\.h5 is damaged"):
                vmg.load(saved)


@pytest.mark.parametrize("entry", ["layout", "form"])
def test_an_unknown_kind_of_state_is_refused(entry):
    with pytest.raises(ValueError, match=f"'{entry}' must be one of.*'other'"):
        vmg.from_dict(vmg.thermal(1).to_dict() | {entry: "other"})


def test_a_format_that_is_no_whole_number_is_named(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["vmgcore_format"] = "2.1"
    with pytest.raises(ValueError, match=r"state\.h5.*format must be an integer"):
        vmg.load(saved)


def test_a_file_that_another_process_has_locked_is_not_called_damaged(saved):
    with saved.open("rb") as other:
        fcntl.flock(other, fcntl.LOCK_EX)
        with pytest.raises(BlockingIOError, match=r"state\.h5 is locked"):
            vmg.load(saved)
    assert vmg.load(saved).modes == 2
