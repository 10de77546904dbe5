"""Flattening of nested JSON into records, each of which inherits its parents' fields."""

import re
from collections.abc import Callable
from typing import Any

JsonRecord = dict[str, Any]
# Maps a JSON key that is itself data, such as an expiry or a strike, to that field and value. Returns an empty record
# for a key that is only a field's name.
KeyReader = Callable[[str], JsonRecord]

_UNDERLYING_KEYS = re.compile(r"(?i)underlying.*|quote|stock")
_RECORD_KEYS = re.compile(r"(?i)bid(_?price)?|bp|strike(_?price)?")
_TIME = re.compile(r"(?i)t|(last_?)?updated|(sip_)?timestamp|quote_?time.*")
_QUOTE_TIME = re.compile(r"(?i)quote_?time(InLong)?")
_NAME = re.compile(r"(?i)symbol|ticker")
TIME = "quoted_at"


def records(node: Any, read_key: KeyReader, notes: list[str]) -> list[JsonRecord]:
    """Return the flat records beneath a JSON node.

    ``read_key`` returns the fields that a key itself gives to the records under it, such as an expiry. Records under
    all such keys are read. Of the other keys that hold records, only the one with the most is read, and only if no key
    gives fields. The keys left out are named in ``notes``.
    """
    if isinstance(node, list):
        return [record for item in node if _is_nested(item) for record in records(item, read_key, notes)]
    if columns := _columns(node):
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    keyed: list[JsonRecord] = []
    by_name: dict[str, list[JsonRecord]] = {}
    for name, child in node.items():
        if _is_nested(child) and (key_fields := read_key(name)):
            keyed += [key_fields | record for record in records(child, read_key, notes)]
        elif _holds_records(child, read_key):
            by_name[name] = records(child, read_key, notes)
    if not keyed and not by_name:
        return [_own_fields(node)]
    longest = None if keyed else max(by_name, key=lambda name: len(by_name[name]))
    notes += [f"the records under the JSON key {name!r} are left out" for name in by_name if name != longest]
    parent = _parent_fields(node, read_key)
    return [_merge_with_parent(parent, record) for record in (keyed if longest is None else by_name[longest])]


def _is_nested(node: Any) -> bool:
    return isinstance(node, dict) or (isinstance(node, list) and any(map(_is_nested, node[:1])))


def _holds_records(node: Any, read_key: KeyReader) -> bool:
    if isinstance(node, list):
        return _is_nested(node) and (isinstance(node[0], dict) or _holds_records(node[0], read_key))
    if not isinstance(node, dict):
        return False
    inner = (read_key(name) or _holds_records(child, read_key) for name, child in node.items() if _is_nested(child))
    return bool(_columns(node)) or any(inner)


def _columns(node: JsonRecord) -> dict[str, list[Any]]:
    """Return a JSON object's columns if it is a table stored as one list for each column, or else an empty dict."""
    lists = {name: cells for name, cells in node.items() if isinstance(cells, list) and not _is_nested(cells)}
    is_table = len(lists) >= 3 and len({len(cells) for cells in lists.values()}) == 1
    return lists if is_table and all(lists.values()) else {}


def _scalar_fields(node: JsonRecord) -> JsonRecord:
    return {name: value for name, value in node.items() if not isinstance(value, dict | list)}


def _own_fields(node: JsonRecord) -> JsonRecord:
    """Flatten one record's nested objects into fields.

    The fields of an object that holds a bid or a strike keep their names. Those of any other object are prefixed with
    the object's name.
    """
    fields: JsonRecord = {}
    for name, child in node.items():
        if not isinstance(child, dict):
            continue
        inner = _own_fields(child)
        if name.lower().startswith("underlying"):
            fields |= _prefix_underlying(inner)
        elif any(map(_RECORD_KEYS.fullmatch, inner)):
            fields |= {TIME if _TIME.fullmatch(field) else field: value for field, value in inner.items()}
        else:
            fields |= {f"{name}_{field}": value for field, value in inner.items()}
    return fields | {
        TIME if _QUOTE_TIME.fullmatch(name) else name: value for name, value in _scalar_fields(node).items()
    }


def _parent_fields(node: JsonRecord, read_key: KeyReader) -> JsonRecord:
    """Return the fields that a parent passes to its records, except its bid and ask, which are the underlying's."""
    fields: JsonRecord = {}
    for name, child in node.items():
        if isinstance(child, dict) and not read_key(name) and not _holds_records(child, read_key):
            fields |= (
                _prefix_underlying(_scalar_fields(child)) if _UNDERLYING_KEYS.fullmatch(name) else _scalar_fields(child)
            )
    fields |= _scalar_fields(node)
    return {name: value for name, value in fields.items() if value is not None and name.lower() not in ("bid", "ask")}


def _prefix_underlying(fields: JsonRecord) -> JsonRecord:
    return {f"underlying_{name}": value for name, value in fields.items()}


def _merge_with_parent(parent: JsonRecord, record: JsonRecord) -> JsonRecord:
    """Merge a parent's fields into a record. If both have a symbol, the parent's is taken as the underlying's."""
    names = {name: value for name, value in parent.items() if _NAME.fullmatch(name) and name in record}
    return _prefix_underlying(names) | parent | record
