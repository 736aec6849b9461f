import pytest
from releases import release


@pytest.fixture(params=[1, 2], ids=lambda number: f"release {number}")
def old(request):
    """Each release in turn."""
    return release(request.param)
