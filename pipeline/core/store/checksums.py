"""The checksums that a completion record keeps of its shards.

They reveal damage, and are no defence against forgery. So new records use XXH3, which takes a fifteenth of the time
of the SHA-256 that records of format version 1 hold.
"""

import hashlib

import xxhash

from pipeline.core.base.json_files import JsonTable


def entry(content: bytes) -> JsonTable:
    """Return what a record says of a shard's content: its size and its checksum."""
    return {"bytes": len(content), "xxh3_128": xxhash.xxh3_128_hexdigest(content)}


def matches(content: bytes, recorded: JsonTable) -> bool:
    """Say whether a shard's content has the checksum of its entry in a record. Raise KeyError if that holds none."""
    if "sha256" in recorded:
        return hashlib.sha256(content).hexdigest() == recorded["sha256"]
    return xxhash.xxh3_128_hexdigest(content) == recorded["xxh3_128"]
