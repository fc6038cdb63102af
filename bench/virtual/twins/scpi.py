"""The base of a SCPI twin: dispatch, the error queue and the common commands."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

from bench.virtual.twins.scpi_syntax import (
    Call,
    ScpiError,
    block,
    header_pattern,
    message_end,
    short_form,
    split_message,
)
from bench.virtual.twins.server import Server
from bench.virtual.wires import Wires

__all__ = ["Call", "ScpiError", "ScpiTwin", "block", "command"]

Answer = str | bytes | bool | int | float | None
Handler = Callable[[Call], Answer]
Method = TypeVar("Method", bound=Callable[..., Answer])
QUEUE_LENGTH = 20


def command(*notations: str) -> Callable[[Method], Method]:
    """Make a method `(self, call)` the handler of headers such as "[SOURce#]:VOLTage[:LEVel]?"."""

    def mark(method: Method) -> Method:
        vars(method)["notations"] = notations
        return method

    return mark


class ScpiTwin(Server):
    """A subclass gives `identity`, `reset` and its handlers, and calls `reset` once it is built.

    A handler returns its answer: text, a number, a bool, or bytes from `block`.
    """

    identity: ClassVar[str]  # with {serial}
    no_error: ClassVar[str] = '+0,"No error"'
    error_format: ClassVar[str] = '{code:+d},"{text}"'
    number_format: ClassVar[str] = "+.9E"
    block_termination: ClassVar[bytes] = b"\n"

    def __init__(self, name: str, wires: Wires, seed: int) -> None:
        super().__init__(name, wires, seed)
        self.errors: list[tuple[int, str]] = []
        self._handlers: dict[str, Handler] = {}
        self._found: dict[str, tuple[Handler, int]] = {}
        self._stored: dict[tuple[str, int], Any] = {}
        self._defaults: dict[str, Any] = {}
        self._event_status = self._event_mask = 0
        for base in reversed(type(self).__mro__):
            for attribute, method in vars(base).items():
                for notation in getattr(method, "notations", ()):
                    self.handle(notation, getattr(self, attribute))

    def reset(self) -> None:
        """What *RST does, beyond restoring each `setting`."""

    def handle(self, notation: str, handler: Handler) -> None:
        self._handlers[notation] = handler
        self._found.clear()

    def setting(self, notation: str, default: bool | float | str, *allowed: Any) -> None:
        """Serve a setting that is only kept, and its query; `stored` gives its value.

        `allowed` is the words of a choice, or the lowest and highest number.
        """

        def keep(call: Call) -> None:
            value: bool | float | str
            if isinstance(default, bool):
                value = call.boolean()
            elif isinstance(default, str):
                value = call.choice(*allowed) if allowed else call.text()
            else:
                value = type(default)(call.number(*allowed, default=default))
            self._stored[notation, call.suffix] = value

        def tell(call: Call) -> Answer:
            if call.args and not isinstance(default, bool | str):
                return call.number(*allowed, default=default)
            answer: Answer = self.stored(notation, call.suffix)
            return answer

        is_choice = isinstance(default, str) and allowed
        self._defaults[notation] = short_form(str(default)) if is_choice else default
        self.handle(notation, keep)
        self.handle(notation + "?", tell)

    def stored(self, notation: str, suffix: int = 1) -> Any:
        return self._stored.get((notation, suffix), self._defaults[notation])

    def queue_error(self, code: int, text: str = "") -> None:
        self._event_status |= 32 if -200 < code <= -100 else 16
        if len(self.errors) < QUEUE_LENGTH:
            self.errors.append((code, ScpiError(code, text).text))
        else:
            self.errors[-1] = (-350, "Queue overflow")

    def known_faults(self) -> frozenset[str]:
        return super().known_faults() | {"ignored_setting", "rejected_setting", "terminators"}

    def message_end(self, buffer: bytearray) -> int:
        return message_end(buffer)

    def respond(self, message: bytes) -> bytes | None:
        answers: list[bytes] = []
        answer: Answer = None
        path = ""
        try:
            for header, args, data in split_message(message):
                if header[0] == "*":
                    header = ":" + header
                else:
                    header = header if header[0] == ":" else f"{path}:{header}"
                    path = header.rpartition(":")[0]
                if (answer := self._dispatch(header, args, data)) is not None:
                    answers.append(self._spell(answer))
        except ScpiError as error:
            self.queue_error(error.code, error.text)
        except Exception as error:  # a fault of the model must not look like a pulled cable
            traceback.print_exc()
            self.queue_error(-300, f"Virtual instrument failed: {type(error).__name__}")
        if not answers:
            return None
        ending = self.termination
        if isinstance(answer, bytes):
            odd = self.fault("terminators", message)
            ending = self.block_termination if odd is None else b"\n" * odd.get("count", 0)
        return b";".join(answers) + ending

    def _dispatch(self, header: str, args: tuple[str, ...], data: bytes) -> Answer:
        handler, suffix = self._found.get(header) or self._look_up(header)
        if self._shown and header[-1] != "?" and header not in (":*CLS", ":*ESE"):
            spelled = f"{header} {','.join(args)}".encode("latin-1", "replace")
            if self.fault("ignored_setting", spelled) is not None:
                return None
            if self.fault("rejected_setting", spelled) is not None:
                raise ScpiError(-222)
        if args and args[-1].startswith("(@"):
            return handler(Call(suffix, args[:-1], args[-1], data))
        return handler(Call(suffix, args, "", data))

    def _look_up(self, header: str) -> tuple[Handler, int]:
        for notation, handler in reversed(self._handlers.items()):
            if found := header_pattern(notation).fullmatch(header):
                self._found[header] = handler, int(next(filter(None, found.groups()), 1))
                return self._found[header]
        raise ScpiError(-113)

    def _spell(self, answer: str | bytes | int | float) -> bytes:
        if isinstance(answer, bytes):
            return answer
        if isinstance(answer, float):
            answer = format(answer, self.number_format)
        return (answer if isinstance(answer, str) else str(int(answer))).encode("latin-1")

    @command("*IDN?")
    def _identify(self, call: Call) -> str:
        return self.identity.format(serial=f"VIRTUAL{self.seed % 10**6:06d}")

    @command("*RST")
    def _restore(self, call: Call) -> None:
        self._stored.clear()
        self.reset()

    @command("*CLS")
    def _clear_status(self, call: Call) -> None:
        self.errors.clear()
        self._event_status = 0

    @command("*OPC?")
    def _is_complete(self, call: Call) -> str:
        return "1"

    @command("*OPC")
    def _mark_complete(self, call: Call) -> None:
        self._event_status |= 1

    @command("*ESE")
    def _set_event_mask(self, call: Call) -> None:
        self._event_mask = round(call.number(0, 255)) & 0b10111101  # two bits are often unused

    @command("*ESE?")
    def _tell_event_mask(self, call: Call) -> str:
        return f"{self._event_mask:+d}"

    @command("*WAI", "*SRE", "STATus:PRESet")
    def _accept_only(self, call: Call) -> None:
        """Commands run in order, and there is no service request line."""

    @command("*ESR?")
    def _take_event_status(self, call: Call) -> int:
        status, self._event_status = self._event_status, 0
        return status

    @command("*STB?")
    def _status_byte(self, call: Call) -> int:
        return 4 * bool(self.errors)

    @command("SYSTem:ERRor[:NEXT]?")
    def _next_error(self, call: Call) -> str:
        if not self.errors:
            return self.no_error
        code, text = self.errors.pop(0)
        return self.error_format.format(code=code, text=text)
