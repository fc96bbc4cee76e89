import pytest

from rig import require_isolation


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--lola", action="store_true", help="put 200 LoLa requests through the failing cluster")


def pytest_sessionstart() -> None:
    require_isolation()
