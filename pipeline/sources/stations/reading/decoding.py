"""Turns a file's bytes into lines of text, in the encoding that the bytes suggest."""

import codecs
import io
import re

SAMPLE_BYTES = 2**20  # a file's encoding is judged by this many of its first bytes
# UTF-32's mark begins with that of UTF-16, so it must come first.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
UTF16_ZERO_SHARE = 0.25  # a larger share of zero bytes means UTF-16, where digits and Latin letters each have one
# Loggers leave stray bytes, so text counts as UTF-8 if at most one in this many of its non-ASCII
# characters fails to decode. Text in another encoding fails far more often.
NON_ASCII_PER_FAULT = 4
# Two bytes in a row beyond ASCII, such as b"\xc6\xf8". Chinese text has runs of them, while Western
# text has lone ones, such as the degree sign.
_HIGH_BYTE_PAIR = re.compile(rb"[\x80-\xff]{2}")


def lines(raw: bytes) -> io.TextIOWrapper:
    """Return the lines of a text one at a time. Bytes that do not decode become U+FFFD."""
    return io.TextIOWrapper(io.BytesIO(raw), guess_encoding(raw), errors="replace")


def guess_encoding(raw: bytes) -> str:
    """Return the name of a text's codec: a form of Unicode, GB 18030, or else Windows-1252."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding

    sample = raw[:SAMPLE_BYTES]
    if sample.count(0) > UTF16_ZERO_SHARE * len(sample):
        even_zeros = sample[::2].count(0)
        odd_zeros = sample[1::2].count(0)
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    if raw.startswith(codecs.BOM_UTF8) or _is_mostly_utf8(sample):
        return "utf-8-sig"
    if _is_chinese(sample):
        return "gb18030"
    return "cp1252"


def _is_mostly_utf8(sample: bytes) -> bool:
    # An incremental decoder takes no offence if the sample ends within a character.
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    text = decoder.decode(sample)
    faults = text.count("\N{REPLACEMENT CHARACTER}")
    non_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return non_ascii >= NON_ASCII_PER_FAULT * faults


def _is_chinese(sample: bytes) -> bool:
    if not _HIGH_BYTE_PAIR.search(sample):
        return False
    decoder = codecs.getincrementaldecoder("gb18030")()
    try:
        decoder.decode(sample)
    except UnicodeDecodeError:
        return False
    return True
