"""Self-contained HTML reports. Matplotlib is imported only when a figure is asked for."""

from olum.lab.report.figures import figure
from olum.lab.report.page import Section, Table, write_html
from olum.lab.report.reading import log_warnings
from olum.lab.report.style import COLOURS, MUTED

__all__ = ["COLOURS", "MUTED", "Section", "Table", "figure", "log_warnings", "write_html"]
