"""The scenarios that both nodes share, on ROS 2."""

import jobs
import quirks
import reports
import restarts
import swap


class TestSwap(swap.Swap):
    pass


class TestReports(reports.Reports):
    pass


class TestJobs(jobs.Jobs):
    pass


class TestQuirks(quirks.Quirks):
    pass


class TestRestarts(restarts.Restarts):
    pass
