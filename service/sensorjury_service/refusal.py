"""Every way in which the service says no, with its HTTP status and its socket's close code."""

from typing import Literal

Code = Literal[
    "bad_message",
    "old_seq",
    "too_large",
    "not_open",
    "bad_request",
    "unauthorized",
    "forbidden",
    "not_found",
    "no_alarm",
    "cannot_accept",
    "too_many",
    "unavailable",
    "moved",
    "bank_mismatch",
    "reloaded",
    "replaced",
    "too_slow",
]

HTTP_STATUS: dict[Code, int] = {
    "unauthorized": 401,
    "forbidden": 403,
    "not_found": 404,
    "old_seq": 409,
    "no_alarm": 409,
    "cannot_accept": 409,
    "too_large": 413,
    "bad_message": 422,
    "bad_request": 422,
}  # every other cause passes with time, and is 503

CLOSE_CODE: dict[Code, int] = {
    "unauthorized": 1008,
    "reloaded": 1012,
    "unavailable": 1013,
    "moved": 1013,
    "bank_mismatch": 1013,
    "replaced": 4001,
    "too_slow": 4002,
}  # after any other cause, a socket stays open


class Refusal(Exception):
    """The peer's mistake, or a passing trouble of ours, in words that the peer may read."""

    def __init__(self, code: Code, message: str) -> None:
        # A message may quote the peer, at any length and with text that UTF-8 cannot hold.
        super().__init__(message[:1000].encode(errors="replace").decode())
        self.code = code
