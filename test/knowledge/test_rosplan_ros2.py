"""The scenarios that both nodes share, on ROS 2."""

import reports
import swap


class TestSwap(swap.Swap):
    pass


class TestReports(reports.Reports):
    pass
