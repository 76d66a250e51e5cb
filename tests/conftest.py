from pathlib import Path

import pytest
from hypothesis import settings
from service_helpers import OPEN_FOLDERS

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def state_folders_are_closed():
    with OPEN_FOLDERS:
        yield


@pytest.fixture(scope="session")
def shared():
    """Reference material kept beside the checkout; tests that need it skip without it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("no reference material beside the checkout")
    return folder
