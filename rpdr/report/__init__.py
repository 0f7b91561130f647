"""The report: one self-contained page about a track. Its plan view also serves the live page."""

from rpdr.report.document import Scores, write_report
from rpdr.report.outlines import plan_data
from rpdr.report.page import render_page

__all__ = ["Scores", "plan_data", "render_page", "write_report"]
