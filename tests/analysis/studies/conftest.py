from functools import partial

import pytest

from commanding import analyse


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return partial(analyse, capsys)
