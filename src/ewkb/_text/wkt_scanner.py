"""The tokens of WKT: words, numbers and punctuation."""

from __future__ import annotations

from math import inf, nan

import ewkb._text.digits as digits
from ewkb._errors import DecodeError, unexpected
from ewkb._wkb import raw


class Scanner:
    """A position in WKT. Each method skips the white space after what it reads."""

    def __init__(self, source: str) -> None:
        self.source = source
        # One byte a character, so that offsets agree, and a NUL that ends every loop.
        self.text = source.encode("ascii", "replace") + b"\0"
        self.pos = 0
        self.skip_space()

    def peek(self) -> int:
        return raw.u8(self.text, self.pos)

    def at_end(self) -> bool:
        return self.pos == len(self.text) - 1

    def skip_space(self) -> None:
        while _is_space(self.peek()):
            self.pos += 1

    def accept(self, symbol: int) -> bool:
        if self.peek() != symbol:
            return False
        self.pos += 1
        self.skip_space()
        return True

    def expect(self, symbol: int, expected: str) -> None:
        if not self.accept(symbol):
            raise self.error(expected)

    def accept_word(self, word: bytes) -> bool:
        """Read an upper-case word in any case. As in PostGIS, no space need follow it."""
        for index in range(len(word)):
            if raw.u8(self.text, self.pos + index) & 0xDF != raw.u8(word, index):
                return False
        self.pos += len(word)
        self.skip_space()
        return True

    def expect_word(self, word: bytes) -> None:
        if not self.accept_word(word):
            raise self.error(word.decode())

    def skip_digits(self) -> int:
        text, start, pos = self.text, self.pos, self.pos
        while ord("0") <= raw.u8(text, pos) <= ord("9"):
            pos += 1
        self.pos = pos
        return pos - start

    def skip_sign(self) -> None:
        if self.peek() == ord("-") or self.peek() == ord("+"):
            self.pos += 1

    def integer(self, expected: str) -> int:
        start = self.pos
        self.skip_sign()
        if not 0 < self.skip_digits() <= 18:
            self.pos = start
            raise self.error(expected)
        value = int(self.text[start : self.pos])
        self.skip_space()
        return value

    def number(self) -> float:
        start = self.pos
        self.skip_sign()
        figures = self.skip_digits()
        if self.peek() == ord("."):
            self.pos += 1
            figures += self.skip_digits()
        if figures and self.peek() & 0xDF == ord("E"):
            self.pos += 1
            self.skip_sign()
            figures = self.skip_digits()
        value = digits.parse(self.text, start, self.pos) if figures else self.named_number(start)
        self.skip_space()
        spaced = _is_space(raw.u8(self.text, self.pos - 1))
        if not (spaced or self.peek() == ord(",") or self.peek() == ord(")") or self.at_end()):
            self.pos = start
            raise self.error("a number")
        return value

    def whole_number(self, expected: str, most: int) -> int:
        """Read a count from 1 to `most`, which PostGIS lets be spelled as any number."""
        start = self.pos
        value = self.number()
        if not (1 <= value <= most and value == int(value)):
            self.pos = start
            raise self.error(expected)
        return int(value)

    def named_number(self, start: int) -> float:
        self.pos = start
        self.skip_sign()
        if self.accept_word(b"NAN"):
            return nan
        if self.accept_word(b"INFINITY") or self.accept_word(b"INF"):
            return -inf if raw.u8(self.text, start) == ord("-") else inf
        self.pos = start
        raise self.error("a number")

    def error(self, expected: str) -> DecodeError:
        ahead = self.source[self.pos : self.pos + 20]
        return unexpected(expected, repr(ahead) if ahead else "the end of the text", self.pos)


def _is_space(symbol: int) -> bool:
    return symbol == ord(" ") or ord("\t") <= symbol <= ord("\r")
