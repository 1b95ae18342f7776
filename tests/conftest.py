import json
import subprocess
import sys

import pytest
from hypothesis import settings

from helpers import formatting

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def english_numbers():
    yield
    formatting.use_number_format("1,234.56")


@pytest.fixture(scope="session")
def workbooks():
    """Run the command as a user would."""

    def run(*arguments, cwd=None):
        command = [sys.executable, "-P", "-m", "helpers", *map(str, arguments)]
        return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)

    return run


@pytest.fixture(scope="session")
def strict_json():
    return lambda path: json.loads(path.read_text(encoding="utf-8"), parse_constant=pytest.fail)
