"""The released versions of the project, from its git history."""

import io
import subprocess
import tarfile
from functools import cache
from pathlib import Path

import pytest
from stored_format import RELEASES


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """Gives the folder of a version. Python started there imports that version."""

    @cache
    def unpacked(version):
        command = ["git", "archive", RELEASES[version]]
        archive = subprocess.run(
            command, cwd=Path(__file__).parents[2], capture_output=True
        )
        if archive.returncode:
            pytest.skip("this copy has no git history back to the releases")
        folder = tmp_path_factory.mktemp("released")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        return folder

    return unpacked
