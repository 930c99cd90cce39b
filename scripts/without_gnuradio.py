"""A pytest plugin for a Python without GNU Radio: a test that fails for want of it is skipped."""

import re

import pytest

MISSING = re.compile(r"cannot import name '(?!mumimo)\w+' from 'gnuradio'|No module named 'pmt'")


def skip_if_missing(report):
    if report.failed and MISSING.search(report.longreprtext):
        report.outcome, report.longrepr = "skipped", (report.nodeid, 0, "needs GNU Radio")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return skip_if_missing((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return skip_if_missing((yield))
