"""Listening addresses, sockets and TLS."""

import ipaddress
import socket
import ssl
from pathlib import Path

from gateway.settings.schema import Tls

BACKLOG = 512


class CannotListen(Exception):
    def __init__(self, listen: str, error: OSError) -> None:
        super().__init__(f"cannot listen on {listen}: {error.strerror}")
        self.errno = error.errno


def address_of(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    if not host or not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) < 2**16):
        raise ValueError(f'must be a host and a port, such as "127.0.0.1:8022", not {listen!r}')
    return host.strip("[]"), int(port)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def bind(listen: str) -> socket.socket:
    host, port = address_of(listen)
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=BACKLOG
        )
    except OSError as error:
        raise CannotListen(listen, error) from None


def bound_address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def tls_context(tls: Tls | None, folder: Path) -> ssl.SSLContext | None:
    if tls is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    # Without a password, OpenSSL would ask for one at the terminal.
    context.load_cert_chain(folder / tls.certificate, folder / tls.key, password=b"")
    if tls.client_ca is not None:
        context.load_verify_locations(folder / tls.client_ca)
        context.verify_mode = ssl.CERT_REQUIRED
    return context
