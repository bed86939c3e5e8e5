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
            raise self._damaged(seat) from None

    def _damaged(self, seat: str) -> InputError:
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
        for seat in self.seats:
            path = self._file(seat, "crt")
            try:
                certificate = x509.load_der_x509_certificate(self.certificate(seat))
            except ValueError:
                raise self._damaged(seat) from None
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
