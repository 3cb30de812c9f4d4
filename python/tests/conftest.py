import json
import os
import subprocess

import pytest


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def program():
    """Runs the command line, which scripts/python names."""

    def run(line):
        arguments = [os.environ["WCDMA_PROGRAM"], *line.split(), "--json"]
        done = subprocess.run(arguments, capture_output=True, text=True, check=False)
        return json.loads(done.stdout) if done.returncode < 2 else done.stderr

    return run
