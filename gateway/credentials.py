"""Checking an entity's secret. No secret is stored or logged, and none is kept in memory as it is."""

import hashlib
import hmac
import os
import re
import secrets
from collections.abc import Iterable

import trio

from gateway.guessing import GuessingBrake
from gateway.settings.schema import EntityConfig

MAX_SECRET_BYTES = 1024
_HASH = re.compile(r"scrypt\$([0-9a-f]{32})\$([0-9a-f]{64})")


def _scrypt(secret: bytes, salt: bytes) -> str:
    return hashlib.scrypt(secret, salt=salt, n=2**14, r=8, p=1, dklen=32).hex()


def hash_secret(secret: str) -> str:
    salt = secrets.token_bytes(16)
    return f"scrypt${salt.hex()}${_scrypt(secret.encode(), salt)}"


def is_secret_hash(text: str) -> bool:
    return _HASH.fullmatch(text) is not None


class Credentials:
    def __init__(self, entities: Iterable[EntityConfig]) -> None:
        self._key = secrets.token_bytes(32)
        self._known: dict[str, bytes] = {}
        self._hashes: dict[str, str] = {}
        self._brake = GuessingBrake()
        self._hashing = trio.CapacityLimiter(1)
        self.update(entities)

    def update(self, entities: Iterable[EntityConfig]) -> None:
        """From now on, only these entities' present secrets are right."""
        known, hashes, self._known, self._hashes = self._known, self._hashes, {}, {}
        for entity in entities:
            if entity.secret_hash is not None:
                self._hashes[entity.code] = entity.secret_hash
                if entity.code in known and hashes.get(entity.code) == entity.secret_hash:
                    self._known[entity.code] = known[entity.code]
            else:
                secret = entity.secret or os.environ[entity.secret_env or ""]
                self._known[entity.code] = self._digest(secret.encode())

    async def verify(self, code: str, secret: bytes, address: str) -> bool:
        if code not in self._known and code not in self._hashes:
            return False
        async with self._brake.attempt(address, code) as note_guess:
            if not (is_right := await self._matches(code, secret)):
                note_guess(self._digest(secret))
        return is_right

    def fingerprint(self, code: str) -> bytes | None:
        """Changes with the secret. It is there once the right secret has been seen."""
        return self._known.get(code)

    async def _matches(self, code: str, secret: bytes) -> bool:
        if len(secret) > MAX_SECRET_BYTES:
            return False
        digest = self._digest(secret)
        # The slow hash is needed only until the right secret has been seen once.
        if code in self._hashes and code not in self._known:
            stored = self._hashes[code]
            _, salt, expected = stored.split("$")
            actual = await trio.to_thread.run_sync(
                _scrypt, secret, bytes.fromhex(salt), limiter=self._hashing
            )
            # The secret may have been changed meanwhile.
            if hmac.compare_digest(actual, expected) and self._hashes.get(code) == stored:
                self._known[code] = digest
        return hmac.compare_digest(self._known.get(code, b""), digest)

    def _digest(self, secret: bytes) -> bytes:
        return hmac.digest(self._key, secret, "sha256")
