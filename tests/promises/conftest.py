import pytest

from .common import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(params=RELEASES[2:], ids=lambda folder: folder.name)
def newer_release(request):
    """From 0.3.0 on, which added weights, controls, requirements, curves and transport."""
    return request.param


@pytest.fixture(params=RELEASES[1:], ids=lambda folder: folder.name)
def later_release(request):
    """From 0.2.0 on, which added statistics, the journal and three kinds of experiment."""
    return request.param
