"""Sharing out points through the file system."""

import errno
import fcntl
import subprocess
import sys
import tempfile
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from mpiswarm.sweep.claims import Claim, draw, is_claimed


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 20), st.integers(1, 6), st.randoms(use_true_random=True))
def test_every_item_goes_to_exactly_one_team_in_whatever_order_they_ask(count, teams, random):
    with tempfile.TemporaryDirectory() as queue:
        asking = [draw(Path(queue), range(count), team, teams) for team in range(teams)]
        taken = []
        while asking:
            team = random.choice(asking)
            if (item := next(team, None)) is None:
                asking.remove(team)
            else:
                taken.append(item)
    assert sorted(taken) == list(range(count))


def test_a_claim_keeps_others_off_until_its_holder_is_killed(tmp_path):
    path = tmp_path / "claim"
    holder = "import fcntl, sys; f = open(sys.argv[1], 'w'); fcntl.lockf(f, fcntl.LOCK_EX); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-u", "-c", holder, path], **pipes) as process:
        process.stdout.readline()
        assert is_claimed(path)
        assert not Claim(path).take()
        process.kill()
    assert not is_claimed(path)
    claim = Claim(path)
    assert claim.take()
    assert is_claimed(path)
    assert not Claim(path).take()
    claim.release()
    assert not is_claimed(path)


def test_a_file_system_without_locks_blocks_nothing(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "lockf", unsupported)
    claim = Claim(tmp_path / "claim")
    assert claim.take()
    claim.release()
    assert not is_claimed(tmp_path / "claim")
