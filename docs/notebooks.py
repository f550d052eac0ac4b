"""A hook for MkDocs that offers each tutorial as a Jupyter notebook too. The page is the one source of both."""

import base64
import re
from pathlib import Path
from typing import Any

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

_BLOCK = re.compile(r"^```(sh|python|text)\n(.*?)^```\n", re.DOTALL | re.MULTILINE)
_PICTURE = re.compile(r"\]\(\.\./images/([^)]+)\)")
_LINK_TO_PAGE = re.compile(r"(?<!!)\[([^\]]+)\]\((?!http)[^)]+\)")


def notebook_of(page: Path) -> Any:
    """A text block is the output of the last code before it."""
    text, *parts = _BLOCK.split(page.read_text(encoding="utf-8"))
    cells = _prose(text, page)
    for kind, block, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if kind == "text":
            code = next(cell for cell in reversed(cells) if cell.cell_type == "code")
            code.outputs.append(new_output("stream", name="stdout", text=block))
        else:
            cells.append(new_code_cell("%%sh -e\n" * (kind == "sh") + block.rstrip()))
        cells += _prose(text, page)
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel})


def _prose(text: str, page: Path) -> list[Any]:
    """A notebook travels alone, so it holds its pictures and has no links to other pages."""
    pictures = {name: (page.parent.parent / "images" / name).read_bytes() for name in _PICTURE.findall(text)}
    cell = new_markdown_cell(_PICTURE.sub(r"](attachment:\1)", _LINK_TO_PAGE.sub(r"\1", text)).strip())
    if pictures:
        cell.attachments = {name: {"image/png": base64.b64encode(data).decode()} for name, data in pictures.items()}
    return [cell] if cell.source else []


def on_files(files: Any, config: Any) -> None:
    from mkdocs.structure.files import File

    for page in sorted(Path(config.docs_dir, "tutorials").glob("*.md")):
        content = nbformat.writes(notebook_of(page))
        files.append(File.generated(config, f"tutorials/{page.stem}.ipynb", content=content))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if not page.file.src_uri.startswith("tutorials/"):
        return markdown
    title, rest = markdown.split("\n", 1)
    return f"{title}\n\n[Download this tutorial as a Jupyter notebook]({Path(page.file.src_uri).stem}.ipynb).\n{rest}"
