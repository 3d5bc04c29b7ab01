"""A call packed for another process, with the classes and functions of a script or a notebook sent by value."""

import io
import pickle
import traceback
from collections.abc import Callable
from types import FunctionType
from typing import Any

import cloudpickle


class Undeliverable(Exception):
    """A call or its result could not pass between processes. The call itself may be sound."""


class Parcel:
    """A call. Another process passes `content` to `run_parcel`, and this one passes the reply to `unpack`."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        stream = io.BytesIO()
        packer = _Packer(stream)
        try:
            packer.dump((function, arguments, packer.definitions))  # the list is full by the time its turn comes
        except Exception as error:
            raise Undeliverable(repr(error)) from error
        self.content, self._definitions = stream.getvalue(), packer.definitions

    def unpack(self, reply: bytes) -> Any:
        """Return what the call returned, or raise what it raised."""
        try:
            result, error = _ReplyUnpacker(reply, self._definitions).load()
        except Exception as failure:
            raise Undeliverable(repr(failure)) from failure
        if error is not None:
            raise error
        return result


def run_parcel(content: bytes) -> bytes:
    """Make the call in a parcel, and pack its outcome."""
    try:
        function, arguments, definitions = pickle.loads(content)
        stream = io.BytesIO()
        _ReplyPacker(stream, definitions).dump(_outcome(function, arguments))
        return stream.getvalue()
    except Exception as error:
        return pickle.dumps((None, Undeliverable(repr(error))))


def _outcome(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, BaseException | None]:
    try:
        return function(*arguments), None
    except BaseException as error:
        error.add_note("It was raised on a worker, at:\n" + "".join(traceback.format_tb(error.__traceback__)))
        return None, error


class _Packer(cloudpickle.Pickler):
    """Lists the classes and functions that it sends."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.definitions: list[Any] = []

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, type | FunctionType):
            self.definitions.append(thing)
        return super().reducer_override(thing)


class _ReplyPacker(cloudpickle.Pickler):
    """Refers to those by number. A class sent home by value would overwrite the methods of the user's own with
    copies that no longer see the user's globals."""

    def __init__(self, stream: io.BytesIO, definitions: list[Any]) -> None:
        super().__init__(stream)
        self._numbers = {id(thing): number for number, thing in enumerate(definitions)}

    def persistent_id(self, thing: Any) -> int | None:
        return self._numbers.get(id(thing))


class _ReplyUnpacker(pickle.Unpickler):
    def __init__(self, reply: bytes, definitions: list[Any]) -> None:
        super().__init__(io.BytesIO(reply))
        self._definitions = definitions

    def persistent_load(self, number: int) -> Any:
        return self._definitions[number]
