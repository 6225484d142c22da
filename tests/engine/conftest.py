import pytest

from harness.engine import native


@pytest.fixture(autouse=True)
def _needs_the_engine():
    if not native.is_available():
        pytest.skip("llvmlite is not installed, or cannot be used on this machine")
