import pytest
from hypothesis import HealthCheck, Phase, given, seed, settings


@pytest.fixture
def for_each(request):
    def run(plants, check, share=1):
        limits = settings(
            max_examples=max(round(share * request.config.getoption("--plants")), 1),
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        seed(request.config.getoption("--plant-seed"))(limits(given(plants)(check)))()

    return run
