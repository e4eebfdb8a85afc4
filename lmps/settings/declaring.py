"""How a setting is declared, and how a function comes to show it."""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import field, fields
from functools import cache
from typing import Any, NamedTuple, Self, TypeVar

from lmps.settings.values import FLAG, ValueType

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])


class Setting(NamedTuple):
    name: str
    annotation: Any
    default: Any
    type: ValueType
    help: str

    def checked(self, value: Any) -> Any:
        """The value in its usual form. Raises InputError if it is wrong."""
        if value is None and self.default is None:
            return None
        return self.type.check(self.name, value)

    @property
    def parameter(self) -> inspect.Parameter:
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(self.name, kind, default=self.default, annotation=self.annotation)


def declare(default: Value, type: ValueType, help: str) -> Value:
    """A field of a `Declared` dataclass. `help` is one sentence."""
    return field(default=default, hash=type.empty is not dict, metadata={"as": (type, help)})


def declare_flag(help: str) -> bool:
    """A field that is off by default."""
    return declare(default=False, type=FLAG, help=help)


class Declared:
    """The base of a frozen dataclass of settings, which checks each of them."""

    def __post_init__(self) -> None:
        for name, setting in self.declared().items():
            object.__setattr__(self, name, setting.checked(getattr(self, name)))

    @classmethod
    @cache
    def declared(cls: Any) -> dict[str, Setting]:
        return {
            one.name: Setting(one.name, one.type, one.default, *one.metadata["as"])
            for one in fields(cls)
            if one.metadata
        }

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        """Made from those of the keywords that it declares."""
        return cls(**{name: keywords[name] for name in cls.declared() if name in keywords})


def declared_in(*groups: type[Declared]) -> dict[str, Setting]:
    return {name: setting for group in groups for name, setting in group.declared().items()}


def shows(*groups: type[Declared], also: Iterable[Setting] = ()) -> Callable[[Function], Function]:
    """Put these groups in the place of a function's `**settings`, and their help in its docstring.

    `also` are settings that the function names itself.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        settings = declared_in(*groups)
        own = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        added = [one.parameter for one in settings.values() if one.name not in signature.parameters]
        function.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        lines = [
            textwrap.fill(
                f"{one.name}: {one.help}", 88, initial_indent="  ", subsequent_indent="    "
            )
            for one in (*also, *settings.values())
        ]
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Settings:", *lines])
        return function

    return decorate
