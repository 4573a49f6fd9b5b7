import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI installs every program, so a skip there would hide a test."""
    report = yield
    if report.skipped and os.environ.get("SYMREL_FORBID_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped although SYMREL_FORBID_SKIPS is set: {report.longrepr}"
    return report
