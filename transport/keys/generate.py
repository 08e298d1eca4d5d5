"""Making a cluster's folder of credentials."""

import base64
import hashlib
import json
import os
import secrets
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from transport.errors import KeysError
from transport.keys.folder import (
    AUTHORITY,
    BROKER_CERTIFICATE,
    BROKER_KEY,
    FORMAT,
    SECRETS,
    USERNAME,
)

_MOSQUITTO_PASSWORDS = "mosquitto.passwd"
_MOSQUITTO_CONFIG = f"""\
# Start it from this folder: mosquitto -c mosquitto.conf
listener 1883
certfile {BROKER_CERTIFICATE}
keyfile {BROKER_KEY}
password_file {_MOSQUITTO_PASSWORDS}
allow_anonymous false
# Without this, a small message can wait 40 ms for the one before it to be acknowledged.
set_tcp_nodelay true
max_packet_size 16777216
# What may wait for one client that has stopped reading.
max_queued_bytes 33554432
"""


def write_credentials(folder: Path) -> None:
    """Fill a missing or empty folder with files that only their owner can read."""
    files = _credentials()
    written: list[Path] = []
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if any(folder.iterdir()):
            holds = "already holds keys" if (folder / SECRETS).exists() else "is not empty"
            raise KeysError(f"{folder} {holds}, and nothing was changed. Name a new folder")
        for name, content in files.items():
            with open(folder / name, "xb", opener=_private) as file:
                written.append(folder / name)
                file.write(content)
    except OSError as error:
        for path in written:
            path.unlink()
        raise KeysError(f"cannot write keys in {folder}: {error.strerror}") from None


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _credentials() -> dict[str, bytes]:
    password = secrets.token_urlsafe(32)
    stored = {
        "format": FORMAT,
        "mqtt_password": password,
        "channel_secret": secrets.token_hex(32),  # Any 32 bytes are a Curve25519 secret.
        "node_secret": secrets.token_hex(32),
    }
    authority_key, broker_key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    return {
        AUTHORITY: _certificate(authority_key, signer=authority_key),
        BROKER_CERTIFICATE: _certificate(broker_key, signer=authority_key),
        BROKER_KEY: broker_key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        ),
        _MOSQUITTO_PASSWORDS: _mosquitto_password_line(password),
        "mosquitto.conf": _MOSQUITTO_CONFIG.encode(),
        # Last, so that a folder with this file is whole.
        SECRETS: json.dumps(stored, indent=2).encode() + b"\n",
    }


def _certificate(key: ec.EllipticCurvePrivateKey, signer: ec.EllipticCurvePrivateKey) -> bytes:
    """The authority's certificate if the key signs itself, and otherwise the broker's."""
    is_authority = key is signer
    authority = x509.Name.from_rfc4514_string("CN=diamondlab authority")
    broker = x509.Name.from_rfc4514_string("CN=diamondlab broker")
    return (
        x509.CertificateBuilder()
        .subject_name(authority if is_authority else broker)
        .issuer_name(authority)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        # A board with no clock boots in 1970; RFC 5280 gives the second date for "never".
        .not_valid_before(datetime(1970, 1, 1, tzinfo=UTC))
        .not_valid_after(datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC))
        .add_extension(x509.BasicConstraints(ca=is_authority, path_length=None), critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), critical=False
        )
        .sign(signer, hashes.SHA256())
        .public_bytes(serialization.Encoding.PEM)
    )


def _mosquitto_password_line(password: str) -> bytes:
    """What mosquitto_passwd writes. Few rounds are enough for a password of 256 random bits."""
    salt, rounds = secrets.token_bytes(12), 101
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, rounds)
    fields = (USERNAME.encode(), rounds, base64.b64encode(salt), base64.b64encode(digest))
    return b"%s:$7$%d$%s$%s\n" % fields
