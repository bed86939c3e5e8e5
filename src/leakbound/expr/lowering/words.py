"""Words, each of which is held as its place in a list of the words that it can be."""

from collections.abc import Iterable

from leakbound.errors import did_you_mean
from leakbound.expr.lists import element_at
from leakbound.expr.lowering.context import Site
from leakbound.expr.lowering.values import Word, probe, tree_after
from leakbound.expr.tree import ONE, ZERO, Const, Node, op


def literal_word(text: str) -> Word:
    return Word(ZERO, (text,))


def vocabulary(values: Iterable[Word]) -> tuple[str, ...]:
    """All words that any of these can be. The first one's words keep their codes."""
    lists = dict.fromkeys(value.words for value in values)
    return tuple(dict.fromkeys(word for words in lists for word in words))


def recoded(value: Word, codes: dict[str, int]) -> Node:
    """The word's code in another list of words, which has all that it can be."""
    own_codes = [codes[word] for word in value.words]
    if own_codes == list(range(len(own_codes))):
        return value.code
    return tree_after(probe(value), element_at(list(map(Const, own_codes)), value.code))


def codes_in(words: Iterable[str]) -> dict[str, int]:
    return {word: code for code, word in enumerate(words)}


def same_word(left: Word, right: Word, site: Site) -> Node:
    """1 if the words are equal, else 0. A word that no input can ever be is taken for a slip."""
    if left.words == right.words and len(left.words) > 1:
        return op("==", left.code, right.code)
    if len(left.words) < len(right.words):
        left, right = right, left
    if len(right.words) > 1:
        return op("==", left.code, recoded(right, codes_in(vocabulary([left, right]))))
    (word,) = right.words
    if word in left.words:
        is_equal = op("==", left.code, Const(left.words.index(word))) if left.words[1:] else ONE
        return tree_after(probe(right) if left.words[1:] else probe(left, right), is_equal)
    if len(left.words) > 1 and word not in site.context.words:
        raise site.error(f"looks for '{word}', which never occurs", did_you_mean(word, left.words))
    return tree_after(probe(left, right), ZERO)
