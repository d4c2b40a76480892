"""Fills templates. Every value is escaped, so users' text stays text."""

from functools import cache

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from agent.pages.language import ENGLISH, Language


def render(package: str, template: str, language: Language = ENGLISH, **values: object) -> str:
    """Renders a template kept in `package`'s folder. It may extend "base.html".

    It may use `_`, `word`, `word_note`, `number`, `date`, `time_of_day` and `when`. All speak `language`.
    """
    spoken = {
        "language": language.code,
        "_": language.say,
        "word": language.word,
        "word_note": language.note,
        "number": language.number,
        "date": language.date,
        "time_of_day": language.time,
        "when": language.when,
    }
    return _environment(package).get_template(template).render(spoken | values)


@cache
def _environment(package: str) -> Environment:
    loader = ChoiceLoader([PackageLoader(package, "."), PackageLoader("agent.pages", ".")])
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
