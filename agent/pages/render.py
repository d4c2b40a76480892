"""Fills templates. Every value is escaped, so users' text stays text."""

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined


def render(package: str, template: str, **values: object) -> str:
    """Renders a template kept in `package`'s folder. It may extend "base.html"."""
    loader = ChoiceLoader([PackageLoader(package, "."), PackageLoader("agent.pages", ".")])
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.get_template(template).render(values)
