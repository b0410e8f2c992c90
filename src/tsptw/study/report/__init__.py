"""One HTML page on the labels of some datasets."""

from tsptw.study.report.page import write_report

__all__ = ["write_report"]
