"""One entry of a list."""

from typing import NamedTuple

from ipfeas.errors import InputError
from ipfeas.network.records import Event

Element = tuple[str, int | str]  # as the model labels it


class MissingError(InputError):
    """A list names something that the case lacks."""


class Listed(NamedTuple):
    """Elements that go out together. One that the case has out of service already is not among them."""

    label: str
    elements: tuple[Element, ...]
    line: int
    events: tuple[Event, ...] = ()
    missing: str = ""  # what it names that the case lacks
