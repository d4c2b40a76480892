"""Lets the manual read the same as a site and on a git host, and lists the instrument pages in the nav."""

import re
from pathlib import Path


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
