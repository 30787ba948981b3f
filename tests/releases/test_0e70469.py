"""Files from the release 0e70469 still open."""

from figures.storage import paths, trajectories


def test_its_long_runs_open_whole():
    """They are the shipped ones, which that release wrote."""
    found = [trajectories.read(file) for file in paths.TRAJECTORIES.glob("*.h5")]
    assert len(found) >= 95
    assert all(run.is_finished and run.series["t"][-1] == run.run.final_time and run.legs for run in found)
