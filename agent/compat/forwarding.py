"""An import hook that serves the old names of a table. A target is imported when its old name is first used.

Every program loads this module, so it imports only what Python has loaded anyway, or nearly.
"""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any


def resolve(target: str) -> Any:
    """The object that "module", "module:name" or "module:Class.member" names. A member is left unbound."""
    module, _, path = target.partition(":")
    name, _, member = path.partition(".")
    found = import_module(module)
    if not name:
        return found
    if not member:
        return getattr(found, name)
    from inspect import getattr_static

    return getattr_static(getattr(found, name), member)


class Forwarder:
    """Finds the modules that a table concerns, and adds their old names as they load."""

    def __init__(self, moved: dict[str, str]) -> None:
        self._moved = moved
        # By the module that defines a class today: (the class's name, the member's name, its target).
        self._members: dict[str, list[tuple[str, str, str]]] = {}
        # Modules that the table names, with their packages. One that no longer exists is made up.
        self._old_modules: set[str] = set()
        for key, target in moved.items():
            module, _, path = key.partition(":")
            class_name, _, member = path.partition(".")
            if member:
                home, class_name = self._home(module, class_name)
                self._members.setdefault(home, []).append((class_name, member, target))
            while module:
                self._old_modules.add(module)
                module = module.rpartition(".")[0]

    def _home(self, module: str, class_name: str) -> tuple[str, str]:
        """Today's module and name of a released class, whose instances need the old members too."""
        target = self._moved.get(f"{module}:{class_name}", f"{self._moved.get(module, module)}:{class_name}")
        home, _, name = target.partition(":")
        return home, name

    def install(self) -> None:
        """Forwards in modules that load from now on, and in those that are already loaded or loading."""
        sys.meta_path.insert(0, self)
        for name in self._old_modules | set(self._members):
            if name in sys.modules:
                self.complete(sys.modules[name])

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Python asks this of every import. None leaves the module to the ordinary finders."""
        if name not in self._old_modules and name not in self._members:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = finder.find_spec(name, path, target)
            # A deleted package may leave a folder of caches, which is found without a loader.
            if spec is not None and spec.loader is not None:
                spec.loader = _Loader(self, spec.loader)  # type: ignore[assignment]
                return spec
        if name not in self._old_modules:
            return None
        is_package = any(each.startswith(name + ".") for each in self._old_modules)
        return ModuleSpec(name, _Loader(self, None), is_package=is_package)  # type: ignore[arg-type]

    def complete(self, module: ModuleType) -> None:
        """Gives a module, and the classes in it, the names that have left them."""
        for class_name, member, target in self._members.get(module.__name__, ()):
            setattr(getattr(module, class_name), member, _OldMember(member, target))
        if module.__name__ not in self._old_modules:
            return
        own_lookup = vars(module).get("__getattr__")

        def look_up(name: str) -> Any:
            target = self._target(module.__name__, name)
            if target:
                return resolve(target)
            if name == "__all__":
                return self._public_names(module)
            if own_lookup:
                return own_lookup(name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = look_up

    def _target(self, module: str, name: str) -> str | None:
        if f"{module}:{name}" in self._moved:
            return self._moved[f"{module}:{name}"]
        if (
            module in self._moved
            and not name.startswith("__")
            and f"{module}.{name}" not in self._old_modules
        ):
            return f"{self._moved[module]}:{name}"
        return None

    def _public_names(self, module: ModuleType) -> list[str]:
        """What `from module import *` gives."""
        prefix = module.__name__ + ":"
        names = set(vars(module))
        names.update(key.removeprefix(prefix) for key in self._moved if key.startswith(prefix))
        if module.__name__ in self._moved:
            names.update(vars(resolve(self._moved[module.__name__])))
        return sorted(name for name in names if not name.startswith("_") and "." not in name)


class _Loader:
    """Runs a module's own loader, if it still has one, and then adds the old names."""

    def __init__(self, forwarder: Forwarder, own_loader: Any) -> None:
        self._forwarder = forwarder
        self._own_loader = own_loader

    def create_module(self, spec: ModuleSpec) -> None:
        """Asks Python for an ordinary empty module."""

    def exec_module(self, module: ModuleType) -> None:
        if self._own_loader is not None:
            self._own_loader.exec_module(module)
        self._forwarder.complete(module)

    def __getattr__(self, name: str) -> Any:
        # Source for tracebacks, and a package's data files.
        return getattr(self._own_loader, name)


class _OldMember:
    """Stands in a class for a member that left it, and behaves as the target would in its place."""

    def __init__(self, name: str, target: str) -> None:
        self._name = name
        self._target = target

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is not None and self._name in getattr(instance, "__dict__", ()):
            return vars(instance)[self._name]
        found = resolve(self._target)
        return found.__get__(instance, owner) if hasattr(type(found), "__get__") else found

    def __set__(self, instance: object, value: object) -> None:
        found = resolve(self._target)
        if hasattr(type(found), "__set__"):
            found.__set__(instance, value)
        elif hasattr(instance, "__dict__"):
            vars(instance)[self._name] = value
        else:
            raise AttributeError(f"{type(instance).__name__!r} object attribute {self._name!r} is read-only")
