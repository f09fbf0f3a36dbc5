"""Files that people write: YAML or JSON in, a checked object or a pointed complaint out."""

import codecs
import difflib
import json
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, TextIO, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from sensorjury.codepages import DOUBLE_BYTE, likeliest_code_page
from sensorjury.errors import InputError
from sensorjury.yaml_text import line_of, parse_yaml

MAX_BYTES = 16 * 2**20
MAX_COMPLAINTS = 8
Place = Sequence[str | int]


class Misfit(ValueError):
    """Raised by a schema's own checks, to point at a key below the one being checked."""

    def __init__(self, place: Place, message: str) -> None:
        super().__init__(message)
        self.place = place


def cure_for_stray_key(key: str) -> str | None:
    """Within { }, YAML makes a key of what follows a decimal comma, and of all of `a:1`."""
    if re.match(r"\d+($|\W|[eE][-+]?\d)", key):
        return "if it follows a decimal comma, write a point instead"
    return "put a space after the colon" if ":" in key else None


class Section(BaseModel):
    """A frozen mapping of known keys, whose numbers are finite."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        known = {name.lower(): name for name in cls.model_fields}
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                near = difflib.get_close_matches(str(key).lower(), known, 1, 0.5)
                cure = f"did you mean '{known[near[0]]}'?" if near else None
                cure = cure_for_stray_key(str(key)) or cure
                cure = cure or f"the keys here are {', '.join(known.values())}"
                raise Misfit([str(key)], f"unknown key; {cure}")
        return data

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, checked afresh."""
        return check(type(self), {**dict(self), **changes}, InputError)


S = TypeVar("S", bound=BaseModel)


def check(
    schema: type[S],
    data: Any,
    error: type[InputError],
    source: str = "",
    tree: yaml.Node | None = None,
) -> S:
    """Validate `data`, or raise `error` with a line for each complaint."""
    try:
        return schema.model_validate(data)
    except ValidationError as failure:
        lines: list[str] = []
        for place, message in complaints(failure):
            where = ", ".join(filter(None, [source, line_of(tree, place)]))
            lines.append(": ".join(filter(None, [where, _spell(place), message])))
        if len(lines) > MAX_COMPLAINTS:
            lines[MAX_COMPLAINTS:] = [f"and {len(lines) - MAX_COMPLAINTS} more"]
        raise error("\n".join(lines)) from None


def complaints(failure: ValidationError) -> list[tuple[Place, str]]:
    """Each with its place in the data."""
    found: list[tuple[Place, str]] = []
    for entry in failure.errors():
        cause = entry.get("ctx", {}).get("error")
        message = str(cause) if cause else _reword(entry["type"], entry["msg"], entry["input"])
        found.append(([*entry["loc"], *getattr(cause, "place", ())], message))
    return found


def load(schema: type[S], path: str | Path, error: type[InputError] = InputError) -> S:
    """Read a YAML or JSON file into `schema`. Nothing in the file is executed."""
    text = read_text(path, error, MAX_BYTES)
    try:
        # JSON indented with tabs is not YAML, so JSON gets the first try.
        data, tree = json.loads(text, object_pairs_hook=_without_repeats), None
    except (ValueError, RecursionError):
        data, tree = parse_yaml(text, path, error)
    if not isinstance(data, dict):
        fields = schema.model_fields
        keys = ", ".join([name for name in fields if fields[name].is_required()] or fields)
        raise error(f"{path}: expected a YAML or JSON mapping with the keys {keys}")
    return check(schema, data, error, str(path), tree)


def read_text(path: str | Path, error: type[InputError], max_bytes: int) -> str:
    """Decode UTF-8, UTF-16 or UTF-32; other bytes in their likeliest code page, with a warning."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as failure:
        raise error(f"{path}: cannot be read: {failure.strerror}") from None
    if len(raw) > max_bytes:
        raise error(f"{path}: larger than the limit of {max_bytes >> 20} MiB")
    try:
        return raw.decode(_unicode_encoding(raw))
    except UnicodeDecodeError:
        page, text = _decode_legacy(raw)
    cure = "if a name looks wrong, save the file as UTF-8"
    warnings.warn(f"{path}: not all UTF-8, so read as {page}; {cure}", stacklevel=1)
    return text


def _unicode_encoding(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if re.match(rb"([^\0]\0){4}|(\0[^\0]){4}", raw):  # with no mark, but ASCII to begin with
        return "utf-16-le" if raw[0] else "utf-16-be"
    return "utf-8-sig"


def _decode_legacy(raw: bytes) -> tuple[str, str]:
    """A code page, and the text. Words that are good UTF-8 stay so, as after an edit elsewhere."""
    pieces = re.split(rb"([\s,:\"']+)", raw.removeprefix(codecs.BOM_UTF8))
    texts = [piece.decode("utf-8", "replace") for piece in pieces]
    strays = [piece for piece, text in zip(pieces, texts, strict=True) if "\ufffd" in text]
    page = likeliest_code_page(b" ".join(strays)) or "cp1252"
    if page in DOUBLE_BYTE:  # two of their bytes are often good UTF-8 by chance
        return page, b"".join(pieces).decode(page, "replace")
    if page == "cp1252":  # its accents seldom make good UTF-8, so even half a word may be kept
        letters = {0xDC00 + byte: bytes([byte]).decode(page, "replace") for byte in range(128, 256)}
        return page, raw.decode("utf-8-sig", "surrogateescape").translate(letters)
    return page, "".join(
        piece.decode(page, "replace") if "\ufffd" in text else text
        for piece, text in zip(pieces, texts, strict=True)
    )


@contextmanager
def replacing(path: str | Path) -> Iterator[TextIO]:
    """Open a file to write in UTF-8. An old one stays whole until the new one is complete."""
    target = Path(path)
    if target.exists() and not target.is_file():  # a device or a pipe cannot be replaced
        with target.open("w", encoding="utf-8", newline="") as file:
            yield file
        return
    draft = target.resolve().with_name(f".{target.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
            # Without this, a power cut after the rename can leave an empty file.
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target.resolve())
    except OSError as failure:
        raise OSError(failure.errno, failure.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError  # the YAML parser then finds the line
    return dict(pairs)


def _spell(place: Place) -> str:
    return "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in place).lstrip(".")


def _reword(kind: str, message: str, found: Any) -> str:
    if kind == "missing":
        return "is required; add it"
    expected = {
        "tuple_type": "should be a list such as [1, 2], and a matrix a list of them: [[1], [2]]",
        "model_type": "should be a mapping of keys to values",
        "float_parsing": "should be a number, written like 0.5 or 1e-5",
        "int_parsing": "should be a whole number",
    }.get(kind, message.removeprefix("Input ").replace("Tuple ", "the list "))
    return expected if isinstance(found, dict | list) else f"{expected}, not {repr(found)[:60]}"
