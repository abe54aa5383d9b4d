"""The report: one HTML file that needs no other, and each figure as a file of its own."""

import base64
import warnings
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import jinja2

from .figures import FIGURES, draw
from .figures.view import NotApplicable, View
from .files import sweep, write_bytes
from .folder import FIGURES as FIGURE_FOLDER
from .folder import REPORT, Folder
from .summary import differences
from .tables import counted, readable, regret_columns, regret_note


class _Section(NamedTuple):
    name: str
    title: str
    caption: str
    png: str | None  # in base 64; None where the figure does not apply


def write_report(view: View, folder: Folder) -> Path:
    """Write the figures and then the page, and return the page's path."""
    sections = [_section(name, view, folder) for name in FIGURES]
    regrets = regret_columns(view.summary, view.days)
    template = jinja2.Template(
        (files(__package__) / "report.html").read_text(encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = template.render(
        view=view,
        counted=counted,
        summary=readable(view.summary, regrets),
        regret_note=regret_note(view.summary),
        paired=readable(differences(view.runs, view.lead), regrets),
        sections=sections,
    )
    write_bytes(folder.path / REPORT, page.encode())
    sweep(folder.path / FIGURE_FOLDER)
    return folder.path / REPORT


def _section(name: str, view: View, folder: Folder) -> _Section:
    png_path, pdf_path = folder.figure_files(name)
    try:
        figure, caption = draw(name, view)
    except NotApplicable as reason:
        png_path.unlink(missing_ok=True)
        pdf_path.unlink(missing_ok=True)
        return _Section(name, FIGURES[name].title, str(reason), None)
    with warnings.catch_warnings():
        # A letter that the font lacks shows as a box. The tables spell each label out.
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from")
        png = figure.rendered("png")
        figure.set_layout_engine("none")  # It is laid out now, which is half of the work.
        write_bytes(pdf_path, figure.rendered("pdf"))
    write_bytes(png_path, png)
    return _Section(name, FIGURES[name].title, caption, base64.b64encode(png).decode())
