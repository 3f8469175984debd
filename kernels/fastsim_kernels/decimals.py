"""Decimal numbers in text as the nearest doubles.

Each number is first staged as three words of its characters. The rest is arithmetic without branches, which
the compiler does for many numbers at once.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import Bytes, Floats, inline_step, lean_step
from .simd import leading_zeros, ones_in
from .words import WORD_BYTES, fused, word_at

ZERO, PLUS, MINUS, LOWER_E, UPPER_E = b"0+-eE"
MOST_CHARACTERS = 3 * WORD_BYTES  # characters, without the sign and the exponent
FARTHEST_POWER = 270  # within it, no term of a product overflows or loses bits
STAGED = 512  # numbers at a time
FIRST, MIDDLE, LAST, CHARACTERS, POWER, NEGATIVE = range(6)
STAGE_SIZE = 6 * STAGED

Stage = NDArray[np.uint64]

_NONE, _ONE, _ALL = np.uint64(0), np.uint64(1), np.uint64(2**64 - 1)
_BYTE, _TOP_BYTE, _EACH_BYTE = np.uint64(8), np.uint64(56), np.uint64(0x0101010101010101)
_ZEROS = np.uint64(ZERO) * _EACH_BYTE
_LETTER_BITS = np.uint64(0x40) * _EACH_BYTE  # which no digit, sign or decimal mark has
_JUST_OVER_ONE = 1 + 2.0**-40  # the product is known to about 2^-50 of its last place

_EXACT_TENS = [Fraction(10) ** power for power in range(-FARTHEST_POWER, FARTHEST_POWER + 1)]
_TENS = np.array([float(ten) for ten in _EXACT_TENS])
_TENS_RESTS = np.array([float(ten - Fraction(float(ten))) for ten in _EXACT_TENS])


@inline_step
def _last_bytes(word: np.uint64, count: int) -> np.uint64:
    """With zeros before them."""
    kept = word if count >= WORD_BYTES else word & ~(_ALL >> np.uint64(8 * count & 63))
    return kept if count > 0 else _NONE


@inline_step
def _non_digits(word: np.uint64) -> np.uint64:
    """A 1 in each byte that is over 9."""
    return np.uint64(((word + np.uint64(0x76) * _EACH_BYTE) | word) >> np.uint64(7) & _EACH_BYTE)


@inline_step
def _spelled(digits: np.uint64) -> float:
    """The number that eight digits spell. Neighbours join in pairs, three times over."""
    pairs = (digits * np.uint64(10) + (digits >> _BYTE)) & np.uint64(0x00FF00FF00FF00FF)
    fours = pairs * np.uint64(100) + (pairs >> np.uint64(16))
    first, second = fours & np.uint64(0xFFFF), fours >> np.uint64(32) & np.uint64(0xFFFF)
    return float(np.int32(first * np.uint64(10_000) + second))


@inline_step
def _exponent(last: np.uint64, letters: np.uint64) -> tuple[int, int]:
    """The power that an ending such as "e-05" spells, and its length. Any other is out of reach."""
    after = leading_zeros(letters) // 8
    letter, sign = last >> np.uint64(56 - 8 * after) & np.uint64(0xFF), last >> np.uint64(64 - 8 * after & 63)
    is_negative, is_positive = np.uint8(sign) == MINUS ^ ZERO, np.uint8(sign) == PLUS ^ ZERO
    count = after - (is_negative | is_positive)
    digits = _last_bytes(last, count)
    size = int(_spelled(digits))
    if np.uint8(letter) | (LOWER_E ^ UPPER_E) != UPPER_E ^ ZERO or count <= 0 or _non_digits(digits):
        size = 10 * FARTHEST_POWER
    return -size if is_negative else size, after + 1


@inline_step
def stage_number(text: Bytes, start: int, end: int, stage: Stage, slot: int) -> None:
    """That of text[start:end]. The text must have four words' room before `end`."""
    sign, power = text[np.uint64(start)], 0
    start += (sign == MINUS) | (sign == PLUS)
    last = word_at(text, end - WORD_BYTES)
    letters = _last_bytes(last, end - start) & _LETTER_BITS
    if letters:
        power, length = _exponent(last ^ _ZEROS, letters)
        end -= length
        last = word_at(text, end - WORD_BYTES)
    stage[np.uint64(FIRST * STAGED + slot)] = word_at(text, end - 3 * WORD_BYTES)
    stage[np.uint64(MIDDLE * STAGED + slot)] = word_at(text, end - 2 * WORD_BYTES)
    stage[np.uint64(LAST * STAGED + slot)] = last
    stage[np.uint64(CHARACTERS * STAGED + slot)] = end - start
    stage[np.uint64(POWER * STAGED + slot)] = power
    stage[np.uint64(NEGATIVE * STAGED + slot)] = sign == MINUS


@inline_step
def _through_mark(marks: np.uint64, later: np.uint64) -> np.uint64:
    """The bytes of a word up to the decimal mark, which is in `marks` or in a `later` word."""
    return (marks << _BYTE) - _ONE if marks | later else _NONE


@inline_step
def _closed_up(word: np.uint64, before: np.uint64, moved: np.uint64) -> float:
    """Its number, once the `moved` bytes have gone one place on and so covered the decimal mark."""
    return _spelled((word << _BYTE | before >> _TOP_BYTE) & moved | word & ~moved)


@inline_step
def _is_other(word: np.uint64, marks: np.uint64, mark: np.uint64) -> np.uint64:
    return np.uint64((word ^ mark) & (marks << _BYTE) - marks)


@inline_step
def _spell(stage: Stage, count: int, mark: int, words: int) -> None:
    """Leaves the digits as a sum of two doubles in FIRST and MIDDLE, and in POWER the row of its tens.

    The compiler drops the work on all but the last so many `words`.
    """
    marked = np.uint64(mark ^ ZERO) * _EACH_BYTE
    for slot in range(count):
        length: Any = np.int64(stage[CHARACTERS * STAGED + slot])
        a = _last_bytes(stage[FIRST * STAGED + slot] ^ _ZEROS, length - 2 * WORD_BYTES if words > 2 else 0)
        b = _last_bytes(stage[MIDDLE * STAGED + slot] ^ _ZEROS, length - WORD_BYTES if words > 1 else 0)
        c = _last_bytes(stage[LAST * STAGED + slot] ^ _ZEROS, length)
        in_a, in_b, in_c = _non_digits(a), _non_digits(b), _non_digits(c)
        marks = ones_in(in_a | in_b << _ONE | in_c << np.uint64(2))
        others = _is_other(a, in_a, marked) | _is_other(b, in_b, marked) | _is_other(c, in_c, marked)
        to_a, to_b = _through_mark(in_a, in_b | in_c), _through_mark(in_b, in_c)
        to_c = _through_mark(in_c, _NONE)
        moved = ones_in(to_a & _EACH_BYTE | (to_b & _EACH_BYTE) << _ONE | (to_c & _EACH_BYTE) << np.uint64(2))
        power = np.int64(stage[POWER * STAGED + slot]) - (MOST_CHARACTERS - moved if marks else 0)

        upper, lower = _closed_up(a, _NONE, to_a) * 1e8 + _closed_up(b, a, to_b), _closed_up(c, b, to_c)
        product = upper * 1e8
        digits = product + lower
        rest = (product - digits) + lower + fused(upper, 1e8, -product)

        is_plain = (
            (others == 0) & (marks <= 1) & (marks < length) & (length <= MOST_CHARACTERS) & (upper < 2.0**53)
        )
        is_plain &= abs(power) <= FARTHEST_POWER
        stage[FIRST * STAGED + slot] = np.float64(digits if is_plain else math.nan).view(np.uint64)
        stage[MIDDLE * STAGED + slot] = np.float64(rest).view(np.uint64)
        stage[POWER * STAGED + slot] = power + FARTHEST_POWER if is_plain else 0


@lean_step
def convert_staged(stage: Stage, mark: int, numbers: Floats) -> int:
    """Returns how many are NaN: those that are no plain numbers, or too near a tie to round for certain."""
    longest = faults = 0
    for slot in range(numbers.size):
        longest = max(longest, np.int64(stage[CHARACTERS * STAGED + slot]))  # type: ignore[assignment]
    if longest <= WORD_BYTES:
        _spell(stage, numbers.size, mark, 1)
    elif longest <= 2 * WORD_BYTES:
        _spell(stage, numbers.size, mark, 2)
    else:
        _spell(stage, numbers.size, mark, 3)
    for slot in range(numbers.size):
        digits = np.uint64(stage[FIRST * STAGED + slot]).view(np.float64)
        rest, row = np.uint64(stage[MIDDLE * STAGED + slot]).view(np.float64), stage[POWER * STAGED + slot]
        ten, ten_rest = _TENS[row], _TENS_RESTS[row]
        product = digits * ten
        error = fused(digits, ten, -product) + (digits * ten_rest + rest * ten)
        number = product + error
        is_exact = (ten_rest == 0) & ((rest == 0) | (ten == 1))
        is_sure = is_exact | (number + ((product - number) + error) * _JUST_OVER_ONE == number)
        number = number if is_sure else math.nan
        numbers[slot] = -number if stage[NEGATIVE * STAGED + slot] else number
        faults += math.isnan(number)
    return faults
