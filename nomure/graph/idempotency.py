"""A request that is repeated with the same key takes effect once: its answer is stored in its own transaction."""

import hashlib
from collections.abc import Callable
from typing import Any

from nomure.errors import BadInput
from nomure.graph import clock
from nomure.graph.session import Session
from nomure.layout import requests
from nomure.layout.tuples import END

_BATCH = 200


def once(session: Session, idempotency_key: str, body: bytes, work: Callable[[], Any]) -> Any:
    """The first answer that `work` gave for this caller and key. A request that failed has stored none."""
    if not 0 < len(idempotency_key) <= 1000:
        raise BadInput("An Idempotency-Key has 1 to 1,000 characters.")
    request = requests.digest(session.caller.user, idempotency_key)
    key, fingerprint = requests.answer_key(session.keys, request), hashlib.blake2b(body, digest_size=20).hexdigest()
    [stored] = session.values([key])
    if stored and stored["time"] >= _oldest(session):
        if stored["body"] != fingerprint:
            raise BadInput("This Idempotency-Key was already used for a different request. Send a new key.")
        return stored["answer"]
    if stored:
        session.clear([requests.age_key(session.keys, stored["time"], request)])
    answer, now = work(), clock.microseconds()
    session.put_value(key, {"body": fingerprint, "time": now, "answer": answer})
    session.set([(requests.age_key(session.keys, now, request), b"")])
    return answer


def expire(session: Session) -> bool:
    end = requests.age_key(session.keys, max(0, _oldest(session)), b"")
    [aged] = session.tx.scan_keys([(requests.age_prefix(session.keys), end, _BATCH, False)])
    for key in aged:
        answer = requests.answer_key(session.keys, requests.digest_in(session.keys, key))
        session.clear_range(answer, answer + END)
    session.clear(aged)
    return len(aged) == _BATCH


def _oldest(session: Session) -> int:
    return clock.microseconds() - int(session.limits.idempotency_retention * 1e6)
