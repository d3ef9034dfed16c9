import ssl

import pytest
import trustme

from tests.support.raw_fix import Wire, logged, order


@pytest.fixture
def authority(market):
    """Has signed the certificate that the market's FIX listener shows."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(market.folder / "ca.pem")
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(market.folder / "server.pem")
    certificate.private_key_pem.write_to_path(market.folder / "server.key")
    market.config["fix"]["tls"] = {"certificate": "server.pem", "key": "server.key"}
    return authority


def client_context(authority, certificate=None):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(context)
    if certificate:
        certificate.configure_cert(context)
    return context


def test_a_tls_listener_serves_tls_clients_only(market, dial, authority):
    market.config["fix"]["limits"] = {"logon_seconds": 3}
    market.start()
    stalled = Wire(market.process.fix_port)
    stalled.write(b"\x16\x03\x01")
    plain = dial(market, "BETA")
    plain.send(plain.logon())
    plain.expect_disconnect()
    logged(market, "the connection broke", event="connection closed before logon")

    number = 1
    for version in (ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3):
        context = client_context(authority)
        context.maximum_version = version
        alfa = dial(market, "ALFA", tls=context, number=number)
        alfa.log_on()
        alfa.send(order(version.name))
        alfa.expect("35=8|150=0")
        alfa.log_out()
        number = alfa.number

    stalled.expect_disconnect()
    logged(market, "no Logon within 3 seconds")


def test_with_a_client_ca_a_member_needs_its_certificate_and_its_password(market, dial, authority):
    market.config["fix"]["tls"]["client_ca"] = "ca.pem"
    market.start()
    signed = client_context(authority, authority.issue_cert("alfa.example"))
    for options in (
        {"tls": client_context(authority)},
        {"tls": client_context(authority, trustme.CA().issue_cert("alfa.example"))},
        {"tls": signed, "login": "553=ALFA|554=wrong"},
    ):
        peer = dial(market, "ALFA", **options)
        peer.send(peer.logon())
        peer.expect_disconnect()
    logged(market, "PEER_DID_NOT_RETURN_A_CERTIFICATE")
    logged(market, "CERTIFICATE_VERIFY_FAILED")

    alfa = dial(market, "ALFA", tls=signed)
    assert alfa.log_on().has("34=1")
    alfa.ping()
