"""Fields of registers and descriptors."""


class Field:
    """Bits `high` down to `low` of a word, as with the kernel's GENMASK."""

    def __init__(self, high: int, low: int) -> None:
        self._low = low
        self._width = high - low + 1
        self._mask = (1 << self._width) - 1

    def get(self, word: int) -> int:
        return (word >> self._low) & self._mask

    def get_signed(self, word: int) -> int:
        value = self.get(word)
        return value - (1 << self._width) if value >> (self._width - 1) else value

    def put(self, value: int) -> int:
        return (value & self._mask) << self._low
