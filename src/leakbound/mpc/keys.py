"""TLS keys. Each party signs its own certificate, and the others accept exactly that one.

There is no authority to trust: the parties exchange their certificates beforehand.
"""

from __future__ import annotations

import datetime
import ssl
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from leakbound.errors import InputError, missing_extra

_VALID_DAYS = 825

_NAME_CHARACTERS = 10
"""A common name has at most 64 bytes: 40 for the serial number, and a few for the party's name."""


def new_key_and_certificate(name: str) -> tuple[bytes, bytes]:
    """A private key and its self-signed certificate, both in PEM."""
    try:
        from cryptography import x509
        from cryptography.hazmat.primitives import hashes, serialization
        from cryptography.hazmat.primitives.asymmetric import ec
    except ImportError:
        raise missing_extra("mpc", "Making keys") from None
    key = ec.generate_private_key(ec.SECP256R1())
    now = datetime.datetime.now(datetime.UTC)
    serial = x509.random_serial_number()
    # TLS finds a trusted certificate by its subject, so no two may share one.
    common_name = f"{name[:_NAME_CHARACTERS]} {serial:x}"
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, common_name)])
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), serial)
        # A peer's clock may be behind ours.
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
        """The seat's certificate in DER, as a TLS connection shows it."""
        path = self._file(seat, "crt")
        try:
            return ssl.PEM_cert_to_DER_cert(path.read_text("utf-8-sig").strip())
        except (OSError, ValueError):
            raise self._damage_error(seat) from None

    def _damage_error(self, seat: str) -> InputError:
        return InputError(
            f"{self._file(seat, 'crt')} is not a PEM certificate.",
            f"Ask {seat} for it again.",
            "keys",
        )

    def check_dates(self) -> None:
        """Name a certificate that is out of date. TLS would only fail, and blame the peer."""
        try:
            from cryptography import x509
        except ImportError:
            raise missing_extra("mpc", "A run with keys") from None
        now = datetime.datetime.now(datetime.UTC)
        # Ours comes first: whoever has made no key yet should not be sent to ask the others.
        for seat in sorted(self.seats, key=lambda seat: seat != self.name):
            path = self._file(seat, "crt")
            try:
                certificate = x509.load_der_x509_certificate(self.certificate(seat))
            except ValueError:
                raise self._damage_error(seat) from None
            if now > certificate.not_valid_after_utc:
                owner = "Remove it and" if seat == self.name else f"{seat} must remove it and"
                raise InputError(
                    f"the certificate {path} expired on "
                    f"{certificate.not_valid_after_utc:%Y-%m-%d}.",
                    f"{owner} {seat}.key, run `leakbound keys {seat}`, "
                    f"and give the new {seat}.crt to every party.",
                    "keys",
                )
            if now < certificate.not_valid_before_utc:
                raise InputError(
                    f"the certificate {path} is not valid before "
                    f"{certificate.not_valid_before_utc:%Y-%m-%d %H:%M} UTC.",
                    "Check the clock here, and on the machine that made it.",
                    "keys",
                )

    def context(self, as_server: bool) -> ssl.SSLContext:
        """The TLS settings for one side of a connection. Both sides must show a certificate."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if as_server else ssl.PROTOCOL_TLS_CLIENT)
        context.minimum_version = ssl.TLSVersion.TLSv1_3
        # Links compare the whole certificate with the seat's, which is stricter than a host name.
        context.check_hostname = False
        context.verify_mode = ssl.CERT_REQUIRED
        certificates = [self.certificate(seat) for seat in self.seats]
        own_certificate = self._file(self.name, "crt")
        own_key = self._file(self.name, "key")
        try:
            context.load_cert_chain(own_certificate, own_key, password="")
            context.load_verify_locations(cadata=b"".join(certificates))
        except OSError as error:
            raise InputError(
                f"the key and certificates in {self.folder} cannot be used: {error}.",
                f"Check that {own_key.name} belongs to {own_certificate.name}, "
                "and that no file is damaged.",
                "keys",
            ) from None
        return context
