"""The tokens of JSON, for the GeoJSON parser."""

from __future__ import annotations

import ewkb._text.digits as digits
from ewkb._errors import DecodeError
from ewkb._wkb import raw


class DeclinedError(DecodeError):
    """The text is wrong or unusual. `json` reads it again, and says which."""

    def __init__(self) -> None:
        super().__init__("unusual GeoJSON")


class Scanner:
    """A position in ASCII text. Each method skips the white space after what it reads."""

    def __init__(self, text: bytes) -> None:
        self.open(text)

    def open(self, text: bytes) -> None:
        self.text = text
        self.size = len(text)
        self.move_to(0)

    def at(self, pos: int) -> int:
        return raw.u8(self.text, pos) if pos < self.size else 0

    def move_to(self, pos: int) -> None:
        symbol = self.at(pos)
        while symbol == ord(" ") or symbol == ord("\n") or symbol == ord("\t") or symbol == 13:
            pos += 1
            symbol = self.at(pos)
        self.pos = pos
        self.symbol = symbol

    def accept(self, symbol: int) -> bool:
        if self.symbol != symbol:
            return False
        self.move_to(self.pos + 1)
        return True

    def expect(self, symbol: int) -> None:
        if not self.accept(symbol):
            raise DeclinedError

    def accept_text(self, text: bytes) -> bool:
        if not self.text.startswith(text, self.pos):
            return False
        self.move_to(self.pos + len(text))
        return True

    def accept_name(self, quoted: bytes) -> bool:
        if not self.accept_text(quoted):
            return False
        self.expect(ord(":"))
        return True

    def has_item(self, count: int, closing: int) -> bool:
        """Move to the next item of an array or object that has had `count`, or past its end."""
        if self.accept(closing):
            return False
        if count:
            self.expect(ord(","))
        return True

    def number(self) -> float:
        start = self.pos
        end = self.skip_number()
        if end - start == 2 and self.at(start + 1) == ord("0") and self.at(start) == ord("-"):
            return 0.0  # an integer, and those have one zero
        return digits.parse(self.text, start, end)

    def skip_number(self) -> int:
        """Return where the number ends."""
        pos = self.pos + 1 if self.symbol == ord("-") else self.pos
        pos = pos + 1 if self.at(pos) == ord("0") else self.end_of_digits(pos)
        if pos - self.pos > 300:  # json refuses integers that are too long, or too large
            raise DeclinedError
        if self.at(pos) == ord("."):
            pos = self.end_of_digits(pos + 1)
        if self.at(pos) & 0xDF == ord("E"):
            signed = self.at(pos + 1) == ord("-") or self.at(pos + 1) == ord("+")
            pos = self.end_of_digits(pos + (2 if signed else 1))
        self.move_to(pos)
        return pos

    def end_of_digits(self, start: int) -> int:
        pos = digits.end_of_run(self.text, start)
        if pos == start:
            raise DeclinedError
        return pos

    def skip_string(self) -> bool:
        """Return whether it has an escape."""
        if self.symbol != ord('"'):
            raise DeclinedError
        pos = self.pos + 1
        escaped = False
        while self.at(pos) != ord('"'):
            if self.at(pos) < ord(" "):
                raise DeclinedError
            if self.at(pos) == ord("\\"):
                escaped = True
                pos = self.end_of_escape(pos + 1)
            else:
                pos += 1
        self.move_to(pos + 1)
        return escaped

    def end_of_escape(self, pos: int) -> int:
        if self.at(pos) in b'"\\/bfnrt':
            return pos + 1
        if self.at(pos) != ord("u"):
            raise DeclinedError
        for index in range(1, 5):
            if self.at(pos + index) not in b"0123456789abcdefABCDEF":
                raise DeclinedError
        return pos + 5

    def skip_value(self, depth: int) -> None:
        count = 0
        if depth > 50:
            raise DeclinedError
        if self.symbol == ord('"'):
            self.skip_string()
        elif self.accept(ord("[")):
            while self.has_item(count, ord("]")):
                count += 1
                self.skip_value(depth + 1)
        elif self.accept(ord("{")):
            while self.has_item(count, ord("}")):
                count += 1
                self.skip_string()
                self.expect(ord(":"))
                self.skip_value(depth + 1)
        elif self.symbol <= ord("9"):
            self.skip_number()
        elif not (
            self.accept_text(b"null") or self.accept_text(b"true") or self.accept_text(b"false")
        ):
            raise DeclinedError


def scanner_of(text: bytes) -> Scanner:
    scanner = Scanner.__new__(Scanner)  # compiled, this is much faster than calling the class
    scanner.open(text)
    return scanner
