"""The questions of all the protocols, in the order in which they are asked."""

from importlib import import_module
from pkgutil import iter_modules

from drivers.probe import protocols
from drivers.probe.question import Address, Question, Send

__all__ = ["QUESTIONS", "Address", "Question", "Send"]


def _declared() -> list[Question]:
    modules = [
        import_module(f"{protocols.__name__}.{each.name}") for each in iter_modules(protocols.__path__)
    ]
    return [question for module in modules for question in module.QUESTIONS]


QUESTIONS = tuple(sorted(_declared(), key=lambda question: question.turn))
