import warnings

import pytest

from mpiswarm_analysis.io.source import ReadingWarning


@pytest.fixture(autouse=True)
def in_a_folder_without_doubts(tmp_path, monkeypatch):
    """A warning about an input is a failure, unless the test expects it."""
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(action="error", category=ReadingWarning):
        yield
