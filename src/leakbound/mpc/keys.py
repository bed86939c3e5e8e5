"""TLS keys. Each party signs its own certificate, and the others accept exactly that one."""

from __future__ import annotations

import datetime
import ssl
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from leakbound.errors import InputError, missing_extra

_VALID_DAYS = 825


def new_key_and_certificate(name: str) -> tuple[bytes, bytes]:
    try:
        from cryptography import x509
        from cryptography.hazmat.primitives import hashes, serialization
        from cryptography.hazmat.primitives.asymmetric import ec
    except ImportError:
        raise missing_extra("mpc", "Making keys") from None
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    serial = x509.random_serial_number()
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"{name[:10]} {serial:x}")])
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), serial)
        .not_valid_before(now - datetime.timedelta(days=1))
        .not_valid_after(now + datetime.timedelta(days=_VALID_DAYS))
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return secret, certificate.public_bytes(pem)


@dataclass(frozen=True)
class Keys:
    """A folder with our own NAME.key, and NAME.crt for every seat."""

    folder: Path
    name: str
    seats: Sequence[str]

    def _file(self, name: str, suffix: str) -> Path:
        path = self.folder / f"{name}.{suffix}"
        if not path.is_file():
            remedy = f"Run `leakbound keys {name}`." if name == self.name else f"Ask {name} for it."
            raise InputError(f"there is no file {path}.", remedy, "keys")
        return path

    def certificate(self, seat: str) -> bytes:
        path = self._file(seat, "crt")
        try:
            return ssl.PEM_cert_to_DER_cert(path.read_text("utf-8-sig").strip())
        except (OSError, ValueError):
            raise InputError(
                f"{path} is not a PEM certificate.", f"Ask {seat} for it again.", "keys"
            ) from None

    def context(self, as_server: bool) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if as_server else ssl.PROTOCOL_TLS_CLIENT)
        context.minimum_version = ssl.TLSVersion.TLSv1_3
        # Links compare the whole certificate with the seat's, which is stricter than a host name.
        context.check_hostname, context.verify_mode = False, ssl.CERT_REQUIRED
        certificates = [self.certificate(seat) for seat in self.seats]
        own = self._file(self.name, "crt"), self._file(self.name, "key")
        try:
            context.load_cert_chain(*own, password="")
            context.load_verify_locations(cadata=b"".join(certificates))
        except OSError as error:
            raise InputError(
                f"the key and certificates in {self.folder} cannot be used: {error}.",
                f"Check that {own[1].name} belongs to {own[0].name}, and that no file is damaged.",
                "keys",
            ) from None
        return context
