import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=30, derandomize=True, **common)
settings.register_profile("thorough", max_examples=1000, **common)
settings.load_profile("quick")

CRAMPED = {
    "path.driver.ALLOWANCE": 7,
    "path.driver.RESERVE": 2,
    "working_set.update.RESERVE": 2,
    "working_set.update.IDLE_SHARE": 0.2,
    "path.reweighted_state.STRETCH": 2,
}


@pytest.fixture(params=[False, True], ids=["usual", "cramped"])
def working_room(request, monkeypatch):
    """With little room, checks often fail, slots change hands and runs are cut into pieces."""
    if request.param:
        for name, value in CRAMPED.items():
            monkeypatch.setattr(f"sparsepen._solvers.{name}", value)
