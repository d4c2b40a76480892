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


def on_page_markdown(markdown, **_):
    return EXAMPLE_LINK.sub(r"](\1\2.txt)", markdown)
