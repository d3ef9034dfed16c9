"""Who may log on, and what a refused Logon is told."""

import os
import signal
import subprocess
import sys

from gateway.clients.process import GatewayProcess
from tests.support.market import FIX50, item
from tests.support.raw_fix import framed, logged, order, timestamp


def numbers_of(market, comp_id):
    [session] = [each for each in market.ops.get("/api/sessions")["items"] if each["comp_id"] == comp_id]
    return session["next_in"], session["next_out"]


def test_a_logon_that_fails_to_authenticate_changes_nothing_even_with_a_reset(market_on_each_version, dial):
    market = market_on_each_version.start()
    alfa = dial(market, "ALFA")
    alfa.log_on()
    alfa.send(order("KEPT"))
    report = alfa.expect("35=8|34=2|11=KEPT")
    alfa.log_out()

    for login in (
        "553=ALFA|554=wrong",
        "553=ALFA|554=alfa-secret ",
        "553=ALFA|554=",
        "553=ALFA|554=" + "x" * 5000,
        "553=ALFA",
        "554=alfa-secret",
        "553=alfa|554=alfa-secret",
        "553=BETA|554=beta-secret",
        "553=OPS|554=ops-secret",
        "",
    ):
        stranger = dial(market, "ALFA", login=login)
        stranger.write(stranger.frame(stranger.logon("141=Y")) + stranger.frame(order("SMUGGLED")))
        stranger.expect_disconnect()
    logged(market, "wrong Username(553) or Password(554) for ALFA")
    assert numbers_of(market, "ALFA") == (4, 4)

    alfa = dial(market, "ALFA", number=4)
    assert alfa.log_on().has("34=4")
    for login in ("553=ALFA|554=wrong", alfa.login):
        second = dial(market, "ALFA", login=login)
        second.send(second.logon("141=Y"))
        second.expect_disconnect()
    logged(market, "ALFA is already logged on")
    alfa.send("35=2|7=2|16=2")
    alfa.expect(f"35=8|34=2|43=Y|17={report[17]}")

    # A peer that dials again is let in if its old link ends just after.
    again = dial(market, "ALFA", number=6)
    again.send(again.logon())
    alfa.close()
    again.expect("35=A|34=5")

    again.send("35=A|98=0|108=30|141=Y|553=ALFA|554=wrong", number=1)
    again.expect_disconnect()
    assert numbers_of(market, "ALFA") == (7, 6)


def test_each_kind_of_secret_works_and_none_reaches_the_log_or_the_store(market, dial):
    secrets = {"ALFA": "alfa-secret", "BETA": "contraseña de beta", "GAMA": "from-the-environment"}
    hashed = subprocess.run(
        [sys.executable, "-m", "gateway", "hash-secret"], input=secrets["BETA"].encode(), capture_output=True
    )
    beta = item(market.config["entity"], "BETA")
    beta["secret_hash"] = hashed.stdout.decode().strip()
    item(market.config["entity"], "GAMA")["secret_env"] = "GAMA_SECRET"
    market.process = GatewayProcess(market.process.config, {**os.environ, "GAMA_SECRET": secrets["GAMA"]})
    market.start()

    for code, secret in secrets.items():
        login = f"553={code}|554={secret.encode().decode('latin-1')}"
        for wrong in (
            f"{login}-mistyped",
            f"553={code}|554={beta['secret_hash']}",
            login.replace("554=", "554"),
        ):
            peer = dial(market, code, login=wrong)
            peer.send(peer.logon())
            peer.expect_disconnect()
        peer = dial(market, code, login=login)
        assert peer.log_on().get(554) is None
        peer.send(peer.logon().replace("554=", "554"), number=2)
        peer.send(peer.logon())
        assert "while logged on" in peer.expect("35=5")[58]
        peer.close()

    assert market.process.stop(signal.SIGTERM) == 0
    written = b"".join(
        path.read_bytes() for path in (market.process.log_path, *market.folder.glob("market.db*"))
    )
    assert [each for each in ("alfa-sec", "contrase", "from-the") if each.encode() in written] == []


def test_an_authenticated_logon_with_invalid_values_gets_a_logout_with_the_cause(
    market_on_each_version, dial
):
    market = market_on_each_version
    item(market.config["fix"]["session"], "BETA")["allow_reset"] = False
    market.start()
    alfa = dial(market, "ALFA")
    alfa.log_on()
    alfa.log_out()
    logon = alfa.logon()
    cases = [
        (logon.replace("98=0", "98=1"), 3, "EncryptMethod(98)"),
        (logon.replace("98=0|", ""), 3, "tag 98"),
        (logon.replace("108=30", "108=-1"), 3, "HeartBtInt(108)"),
        (logon.replace("108=30", "108=3601"), 3, "HeartBtInt(108)"),
        (logon.replace("108=30", "108=soon"), 3, "tag 108"),
        (logon.replace("108=30", "108=" + "9" * 30), 3, "tag 108"),
        (logon.replace("108=30|", ""), 3, "tag 108"),
        (alfa.logon("141=maybe"), 3, "tag 141"),
        (alfa.logon("141=Y"), 3, "must be 1"),
        (alfa.logon("789=99"), 3, "NextExpectedMsgSeqNum(789)"),
        (alfa.logon("789=0"), 3, "NextExpectedMsgSeqNum(789)"),
        (logon.replace("108=30", "108=-1|141=Y"), 1, "HeartBtInt(108)"),
        (logon, 2, "MsgSeqNum too low, expecting 3 but received 2"),
        (logon, "x", "tag 34"),
    ]
    if alfa.version == FIX50:
        cases += [(logon.replace("1137=9", "1137=7"), 3, "1137"), (logon.replace("|1137=9", ""), 3, "1137")]
    for fields, number, cause in cases:
        peer = dial(market, "ALFA")
        peer.send(fields, number)
        assert cause in peer.expect("35=5")[58]
        peer.expect_disconnect()
        logged(market, cause, event="logon refused")

    late = dial(market, "ALFA")
    header = f"35=A|34=3|49=ALFA|52={timestamp(-200)}|56=POSTTRADE|"
    late.write(framed(f"{header}{logon[5:]}|", "FIXT.1.1" if late.version == FIX50 else "FIX.4.4"))
    assert "Sending time accuracy" in late.expect("35=5")[58]

    beta = dial(market, "BETA")
    beta.send(beta.logon("141=Y"))
    assert "ResetSeqNumFlag(141) is not allowed" in beta.expect("35=5")[58]

    # Each Logout took a number of ours, and none of theirs was counted.
    assert (
        dial(market, "ALFA", number=3)
        .log_on("383=4096|384=2|372=D|385=S|372=8|385=R")
        .has(f"34={3 + len(cases) + 1}")
    )
