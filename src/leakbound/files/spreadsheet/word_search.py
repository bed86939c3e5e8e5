"""Find whole words, in any letter case, in many megabytes of UTF-8.

The words form a tree of their bytes, a trie. All places where a word may start walk down it
together, one byte at a time, and most drop out at the first or the second.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from leakbound.arrays import Indices

_BYTES_AT_ONCE = 1 << 18
_FOUND, _ROOT = 1, 2
_FIRST_LEADING_BYTE = 0xC2
_ENDS_A_WORD = np.array([not bytes([byte]).isalnum() for byte in range(256)])


class WordSearch:
    """A search for words in lower case. Only ASCII letters and digits join a word to others."""

    def __init__(self, words: Iterable[str]) -> None:
        # The end of a word would cut off a longer one that came later.
        self._words = sorted(words, key=len, reverse=True)

    @cached_property
    def _trie(self) -> Indices:
        """`[node, byte]`: the next node, or 0 for none. Both cases of a letter lead to the same."""
        trie = np.zeros((_ROOT + 1 + 2 * len("".join(self._words).encode()), 256), np.intp)
        unused = iter(range(_ROOT + 1, len(trie)))

        def child(node: int, byte: int) -> int:
            trie[node, byte] = trie[node, byte] or next(unused)
            return int(trie[node, byte])

        for word in self._words:
            node = _ROOT
            for letter in word:
                lower = upper = node
                for byte in letter.encode():
                    lower = child(lower, byte)
                *leading, last = letter.upper().encode()
                for byte in leading:
                    upper = child(upper, byte)
                trie[upper, last] = node = lower
            trie[node, _ENDS_A_WORD] = _FOUND
        return trie

    def offsets_in(self, data: bytes) -> Indices:
        """Where the words start, in ascending order. The data must end with a zero byte."""
        content = np.frombuffer(data, np.uint8)
        trie = self._trie.ravel()
        found = [np.zeros(0, np.intp)]
        for start in range(0, len(data), _BYTES_AT_ONCE):
            before = max(start - 1, 0)
            piece = content[before : start + _BYTES_AT_ONCE]
            # Setting bit 5 makes an ASCII letter small, and a difference below 0 wraps around.
            is_letter = (piece | 0x20) - np.uint8(ord("a")) < 26
            may_start = is_letter | (piece >= _FIRST_LEADING_BYTE)
            may_start[1:] &= ~is_letter[:-1]
            offsets = np.flatnonzero(may_start[start - before :]) + start
            nodes, depth = np.full(len(offsets), _ROOT), 0
            while len(offsets):
                nodes = trie.take(nodes * 256 + content[depth:].take(offsets))
                found.append(offsets[nodes == _FOUND])
                alive = np.flatnonzero(nodes >= _ROOT)
                offsets, nodes, depth = offsets[alive], nodes[alive], depth + 1
        return np.sort(np.concatenate(found))
