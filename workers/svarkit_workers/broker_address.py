"""SVARKIT_BROKER_URL, checked before any library can quote a piece of it in an error."""

import ssl
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from svarkit_store.settings import Settings, SetupError

_TLS_OPTIONS = (
    "ssl_cert_reqs",
    "ssl_check_hostname",
    "ssl_ca_certs",
    "ssl_ca_path",
    "ssl_certfile",
    "ssl_keyfile",
    "ssl_password",
    "ssl_ciphers",
)


def broker_address(settings: Settings) -> tuple[str, dict[str, Any] | None]:
    """The URL, and the options of a connection over TLS."""
    url = settings.broker_url.get_secret_value() if settings.broker_url else ""
    if not url.startswith(("redis://", "rediss://", "redis+socket://")):
        raise SetupError(
            "Set SVARKIT_BROKER_URL to a Redis URL, such as redis://host:6379/0, or use "
            "`svarkit serve`, which brings its own broker."
        )
    if settings.broker_ca_file and not url.startswith("rediss://"):
        raise SetupError(
            "SVARKIT_BROKER_CA_FILE is set, but the broker's URL does not use TLS. Start it with "
            "rediss://."
        )
    if url.startswith("redis+socket://"):
        return url, None
    if not _is_well_formed(url):
        raise SetupError(
            "SVARKIT_BROKER_URL must look like redis://:password@host:6379/0. In the password, "
            "write / as %2F, ? as %3F, # as %23, ; as %3B, [ as %5B and ] as %5D."
        )
    if url.startswith("redis://"):
        return url, None
    # Kombu would let any one TLS option in the URL replace all of ours.
    address, _, query = url.partition("?")
    others = dict(parse_qsl(query))
    given = {name: others.pop(name) for name in list(others) if name.startswith("ssl_")}
    return f"{address}?{urlencode(others)}".removesuffix("?"), _tls(settings, given)


def _is_well_formed(url: str) -> bool:
    try:
        parts = urlsplit(url)
        _ = parts.port
    except ValueError:
        return False
    number = parts.path.strip("/") or "0"
    names = (field.partition("=")[0] for field in parts.query.split("&"))
    # Kombu takes a semicolon to separate alternative URLs.
    cut_short = parts.fragment or any("@" in name for name in names)
    return number.isdigit() and not cut_short and all("://" in each for each in url.split(";"))


def _tls(settings: Settings, given: dict[str, str]) -> dict[str, Any]:
    if given.keys() - set(_TLS_OPTIONS):
        raise SetupError(f"The TLS options of SVARKIT_BROKER_URL are {', '.join(_TLS_OPTIONS)}.")
    verify = given.get("ssl_cert_reqs", "").lower() not in ("none", "cert_none")
    authority = {"ssl_ca_certs": str(settings.broker_ca_file)} if settings.broker_ca_file else {}
    return {
        **given,
        **authority,
        "ssl_cert_reqs": ssl.CERT_REQUIRED if verify else ssl.CERT_NONE,
        "ssl_check_hostname": verify and given.get("ssl_check_hostname", "").lower() != "false",
    }
