"""An HTTP client whose failures name the proxy or certificate variable behind them.

A proxy's address is never shown, since it may hold a password.
"""

import os
from typing import Any
from urllib.request import getproxies, proxy_bypass

import httpx

# In the order in which they are read: a file hides a folder.
_CERTIFICATE_VARIABLES = ("SSL_CERT_FILE", "SSL_CERT_DIR")


class NetworkSettingError(Exception):
    """A proxy or certificate variable cannot be used. The message is one line, and names it."""


def http_client(url: str | httpx.URL, **options: Any) -> httpx.Client:
    """`httpx.Client(**options)`, for requests to the host of `url`."""
    address = httpx.URL(url)
    try:
        certificates = httpx.create_ssl_context()
    except OSError as error:
        raise NetworkSettingError(_certificate_fault(error)) from None
    try:
        return httpx.Client(verify=certificates, **options)
    except (ImportError, ValueError, httpx.InvalidURL):
        pass
    # httpx gives up on any proxy that it cannot use, even one that this host would not go through.
    scheme = _proxy_scheme(address)
    try:
        proxy = _with_scheme(getproxies()[scheme]) if scheme else None
        transport = httpx.HTTPTransport(verify=certificates, proxy=proxy)
    except ImportError:
        fault = "names a SOCKS proxy, which needs the package socksio. Install socksio"
    except (ValueError, httpx.InvalidURL):
        fault = "is not the address of an http, https or socks5 proxy. Correct it"
    else:
        return httpx.Client(transport=transport, **options)
    name = _proxy_variable(scheme)
    raise NetworkSettingError(f"{name} {fault}, or list {address.host} in NO_PROXY.")


def failure_cause(url: str | httpx.URL, error: Exception) -> str:
    """Why a request to `url` failed, with any variable that had a part in it. No full stop."""
    cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
    if not isinstance(error, httpx.TransportError):
        return cause
    if "CERTIFICATE_VERIFY_FAILED" in cause:
        if name := _certificate_variable():
            return f"{cause}, with the certificates that {name} names"
        return f"{cause}; SSL_CERT_FILE can name the certificates to trust"
    if scheme := _proxy_scheme(httpx.URL(url)):
        return f"{cause}, through the proxy that {_proxy_variable(scheme)} names"
    return cause


def _certificate_variable() -> str | None:
    return next((name for name in _CERTIFICATE_VARIABLES if os.environ.get(name)), None)


def _certificate_fault(error: OSError) -> str:
    key_log = os.environ.get("SSLKEYLOGFILE")
    name = "SSLKEYLOGFILE" if key_log and error.filename == key_log else _certificate_variable()
    if name is None:
        return f"The certificates cannot be loaded ({error}). Name others in SSL_CERT_FILE."
    return (
        f"{name} is {os.environ[name]!r}, which cannot be used ({error.strerror}). "
        "Correct it or unset it."
    )


def _proxy_scheme(address: httpx.URL) -> str:
    """The key in `getproxies()` of the proxy that serves this address, or ""."""
    if proxy_bypass(address.host) or proxy_bypass(address.netloc.decode()):
        return ""
    return next((scheme for scheme in (address.scheme, "all") if getproxies().get(scheme)), "")


def _proxy_variable(scheme: str) -> str:
    """As the user spelt it. Lower case wins. Windows and macOS also have their own setting."""
    names = [name for name in os.environ if name.lower() == f"{scheme}_proxy" and os.environ[name]]
    return max(names, default="the system's proxy setting")


def _with_scheme(proxy: str) -> str:
    return proxy if "://" in proxy else f"http://{proxy}"
