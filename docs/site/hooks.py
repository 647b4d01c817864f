"""MkDocs hooks, which let pages that are written to be read in the repository also build as a site.

The README becomes the front page. A file outside docs/ that a page links to is copied into the site as text.
Equations become MathML, so that the site loads nothing from the network.
"""

import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

FRONT_PAGE = "index.md"
# The path of a link to a file, without its anchor.
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+")
EQUATION = re.compile(r"^```math\n(.*?)\n```$", re.M | re.S)


def in_repository(page: str, link: str) -> str:
    """The path that a page's link leads to, from the top of the repository."""
    folder = "" if page == FRONT_PAGE else posixpath.join("docs", posixpath.dirname(page))
    return posixpath.normpath(posixpath.join(folder, link))


def in_site(path: str) -> str:
    """Where a file of the repository is in the site."""
    if path == "README.md":
        return FRONT_PAGE
    return path.removeprefix("docs/") if path.startswith("docs/") else f"files/{path}.txt"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the front page, and the files outside docs/ that pages link to. MkDocs reports those that do not exist."""
    root = Path(config.docs_dir).parent
    files.append(File.generated(config, FRONT_PAGE, abs_src_path=str(root / "README.md")))
    pages = files.documentation_pages()
    linked = {in_repository(page.src_uri, link) for page in pages for link in LINK.findall(page.content_string)}
    for path in sorted(linked):
        if in_site(path).startswith("files/") and (root / path).is_file():
            files.append(File.generated(config, in_site(path), abs_src_path=str(root / path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point a page's links into the site, and convert what GitHub's Markdown has and MkDocs's lacks."""
    name = page.file.src_uri
    folder = posixpath.dirname(name) or "."
    markdown = LINK.sub(lambda link: posixpath.relpath(in_site(in_repository(name, link[0])), folder), markdown)
    markdown = EQUATION.sub(lambda equation: f"<div>{convert(equation[1], display='block')}</div>", markdown)
    # In a table, GitHub needs a backslash before a bar even within code. MkDocs would show that backslash.
    return re.sub(r"`[^`\n]+`", lambda code: code[0].replace(r"\|", "|"), markdown)
