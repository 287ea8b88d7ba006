import pytest

from gpu_trends.trends.sweep import bands, search


@pytest.fixture(params=["whole", "banded"])
def route(request, monkeypatch):
    """Also send tiny ensembles the way of large ones: through the back end's passes."""
    if request.param == "banded":
        monkeypatch.setattr(search, "SMALL", 1)
        monkeypatch.setattr(search, "_EFFORT", 7)
        monkeypatch.setattr(bands, "QUORUM", 1)
        monkeypatch.setattr(bands, "_MOSTLY_FRINGE", 1)
        monkeypatch.setattr(bands, "_BINS_ACROSS", 4)
