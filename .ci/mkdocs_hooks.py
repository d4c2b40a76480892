"""Lets the manual read the same as a site and on a git host, and lists the instrument pages in the nav."""

import re
from pathlib import Path

from mkdocs.structure.files import File

# A link that climbs out of docs/ to an example file.
EXAMPLE_LINK = re.compile(r"\]\(((?:\.\./)*)\.\./(config/[\w./-]+)\)")


def anchor(heading, separator="-"):
    """A heading's anchor as git hosts form it. MkDocs would drop accents and merge dashes."""
    return re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", separator)


def expand(entry, docs):
    """Replaces a section such as `Instruments: folder/*.md` by the pages that match, the index first."""
    if isinstance(entry, list):
        return [expand(each, docs) for each in entry]
    if isinstance(entry, dict):
        return {title: expand(content, docs) for title, content in entry.items()}
    if "*" not in entry:
        return entry
    pages = sorted(docs.glob(entry), key=lambda page: (page.name != "index.md", page.name))
    return [page.relative_to(docs).as_posix() for page in pages]


def on_config(config):
    config.mdx_configs.setdefault("toc", {})["slugify"] = anchor
    config.nav = expand(config.nav, Path(config.docs_dir))
    return config


def on_files(files, config):
    """Adds the examples that pages link to, named so that a browser shows them as text."""
    root = Path(config.docs_dir).parent
    pages = files.documentation_pages()
    for name in {link[2] for page in pages for link in EXAMPLE_LINK.finditer(page.content_string)}:
        if (root / name).is_file():
            files.append(File.generated(config, f"{name}.txt", abs_src_path=str(root / name)))
    return files


def with_wide_indents(markdown):
    """Indents what belongs to a list item by four spaces, where a git host is content with two or three."""
    lines = []
    is_fenced = False
    added = ""
    for line in markdown.split("\n"):
        if not is_fenced:
            indent = len(line) - len(line.lstrip(" "))
            added = " " * (4 - indent) if indent in (2, 3) else ""
        if line.lstrip().startswith("```"):
            is_fenced = not is_fenced
        lines.append(added + line)
    return "\n".join(lines)


def on_page_markdown(markdown, **_):
    return with_wide_indents(EXAMPLE_LINK.sub(r"](\1\2.txt)", markdown))


def on_page_content(html, **_):
    """Drops the backslash that a git host needs before a bar in a table's code."""
    return re.sub(r"<td>.*</td>", lambda cell: cell[0].replace("\\|", "|"), html)
