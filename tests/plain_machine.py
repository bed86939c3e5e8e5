"""The secure circuit's primitives on plain integers."""


class PlainMachine:
    """Computes in the open, and fails where a secure machine's mask would be too short."""

    def check(self, value, bits):
        assert -(2 ** (bits - 1)) <= value < 2 ** (bits - 1)
        return value

    def is_negative(self, value, bits):
        return int(self.check(value, bits) < 0)

    def is_zero(self, value, bits):
        return int(self.check(value, bits) == 0)

    def bits_of(self, value, bits):
        return [self.check(value, bits) >> place & 1 for place in range(bits)]
