"""The values that configuration files share: paths, secrets, addresses and TLS."""

import os
import re
import ssl
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from sensorjury import InputError
from sensorjury.document import Section, read_text
from sensorjury_gateway.tls import tls_context

MAX_SECRET_BYTES = 2**20
# The folder of the file that is being read: the paths in it are relative to that.
FOLDER = ContextVar("FOLDER", default=Path())


def read_secret(path: Path) -> str:
    """A file's text, without the line end that editors add."""
    return read_text(path, InputError, MAX_SECRET_BYTES).rstrip("\r\n")


def _beside_config(path: Path) -> Path:
    return FOLDER.get() / path.expanduser()


def look_up(secret: Any) -> str:
    """No complaint made here may quote the value."""
    match secret:
        case str() if re.fullmatch(r"\$\{\w+\}", secret):
            raise ValueError("${VARIABLE} is not expanded here; write {env: VARIABLE}")
        case str() | int():
            return str(secret)
        case {"env": str(name)} if len(secret) == 1:
            if not os.environ.get(name):
                raise ValueError(f"the environment variable {name} is not set")
            return os.environ[name]
        case {"file": str(path)} if len(secret) == 1:
            return read_secret(_beside_config(Path(path)))
    raise ValueError("should be the text itself, {env: VARIABLE} or {file: PATH}")


File = Annotated[Path, AfterValidator(_beside_config)]
Secret = Annotated[SecretStr, BeforeValidator(look_up)]
Port = Annotated[int, Field(ge=1, le=65535)]


def _from_hex(number: Any) -> Any:
    is_hex = isinstance(number, str) and re.fullmatch(r"0x[0-9a-f]+", number, re.IGNORECASE)
    return int(number, 16) if is_hex else number


# Devices' manuals give addresses and raw values like 0x8000.
MayBeHex = BeforeValidator(_from_hex)
OneOrMany = BeforeValidator(lambda item: [item] if isinstance(item, str | float | int) else item)


def _host(name: str) -> str:
    if not name or set(name) & set("/@ ") or name.count(":") == 1:
        raise ValueError("should be a bare name or address; the port has a key of its own")
    return name


Host = Annotated[str, AfterValidator(_host)]


def _readable(format: int) -> int:
    if format > 1:
        raise ValueError("written for a newer sensorjury; upgrade this one")
    return format


Format = Annotated[int, AfterValidator(_readable)]


def reveal(secret: SecretStr | None) -> str | None:
    return secret.get_secret_value() if secret else None


class Tls(Section):
    """`tls: true` trusts the system's authorities, and shows no certificate."""

    ca_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None

    @model_validator(mode="after")
    def _files_are_usable(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs its cert_file")
        self.context()
        return self

    def context(self) -> ssl.SSLContext:
        return tls_context(self.ca_file, self.cert_file, self.key_file)


def _switch(tls: Any) -> Any:
    if tls is None:  # which must not pass for either
        raise ValueError("is empty; write true, false, or its files")
    switches: dict[str, Any] = {"true": {}, "yes": {}, "false": None, "no": None}
    return switches.get(str(tls).lower(), tls) if isinstance(tls, bool | str) else tls


OptionalTls = Annotated[Tls | None, BeforeValidator(_switch)]
