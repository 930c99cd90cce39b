"""What MkDocs needs so that the same Markdown reads well in the repository and as a site.

The README becomes the first page, and the order of its links that of the navigation. Files of the
repository that a page links to are copied in. The API reference lists the package's public names.
"""

import ast
import os
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
DOCS, README = ROOT / "docs", ROOT / "README.md"
#: Code, in which nothing is a link, or else the path of a relative link.
LINK = re.compile(r"```.*?```|`[^`\n]*`|\]\((?![a-z]+:)([^)#\s]+)", re.S)
API_MARK = "<!-- API reference -->"


def linked(page: Path) -> list[Path]:
    paths = filter(None, LINK.findall(page.read_text("utf-8")))
    return [(page.parent / path).resolve() for path in paths]


def place(path: Path) -> str:
    """Where a file of the repository lies in the site. Browsers show text, but save the rest."""
    if path == README:
        return "index.md"
    if DOCS in path.parents:
        return path.relative_to(DOCS).as_posix()
    suffix = "" if path.suffix in (".md", ".grc", ".png") else ".txt"
    return f"source/{path.relative_to(ROOT).as_posix()}{suffix}"


def outside_files(pages: list[Path]) -> set[Path]:
    targets = {target for page in pages for target in linked(page) if target.is_file()}
    return {path for path in targets if ROOT in path.parents and DOCS not in path.parents}


def on_config(config):
    pages = sorted(DOCS.rglob("*.md"))
    listed = [path for path in linked(README) if path in pages]
    # The README's table of pages comes after its prose, so the last mention of each counts.
    listed = list(dict.fromkeys(reversed(listed)))[::-1]
    others = sorted(path for path in outside_files([README, *pages]) if path.suffix == ".md")
    config.nav = [place(path) for path in dict.fromkeys([README, *listed, *pages, *others])]


def on_files(files, config):
    for path in outside_files([README, *DOCS.rglob("*.md")]) | {README}:
        files.append(File.generated(config, place(path), abs_src_path=str(path)))


def on_page_markdown(markdown, page, config, files):
    folder, here = Path(page.file.abs_src_path).parent, Path(page.file.src_uri).parent

    def moved(match: re.Match) -> str:
        target = (folder / (match[1] or "")).resolve()
        if not match[1] or ROOT not in target.parents or not target.is_file():
            return match[0]  # MkDocs reports what is broken
        return "](" + os.path.relpath(place(target), here)

    return LINK.sub(moved, markdown).replace(API_MARK, api_reference())


def api_reference() -> str:
    """The package imports its names lazily, so their modules are read from its table."""
    tree = ast.parse((ROOT / "python/mumimo/__init__.py").read_text("utf-8"))
    (homes,) = (
        ast.literal_eval(node.value)
        for node in tree.body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "_HOMES"
    )
    homes |= {"InputError": "errors"}
    # These are never imported, but public functions return them.
    homes |= {"Arrival": "channel.emulator", "Truth": "link.truth", "Result": "receiver.result"}
    return "\n\n".join(f"::: mumimo.{home}.{name}" for name, home in homes.items())
