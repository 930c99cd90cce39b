import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[1]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("MUMIMO_EXAMPLES", "40")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def shared():
    """Outside recordings and channels, which are not part of the project."""
    folder = ROOT.parent / "shared/data"
    if not folder.is_dir():
        pytest.skip("needs the outside data in ../shared/data")
    return folder


class Command:
    """Runs `mumimo` as a user does, in a scratch folder."""

    def __init__(self, folder):
        self.folder = folder

    def start(self, *arguments, **options):
        return subprocess.Popen(
            [sys.executable, "-m", "gnuradio.mumimo", *map(str, arguments)],
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )

    def __call__(self, *arguments, status=0, **options):
        process = self.start(*arguments, **options)
        output, self.stderr = process.communicate()
        assert process.returncode == status, self.stderr
        assert "Traceback" not in self.stderr
        return output

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json"))

    def refuses(self, *arguments):
        assert self(*arguments, status=2) == ""
        assert len(self.stderr.splitlines()) == 1, self.stderr
        return self.stderr


@pytest.fixture
def cli(tmp_path):
    return Command(tmp_path)
