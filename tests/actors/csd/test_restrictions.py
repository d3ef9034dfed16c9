"""Blocking, pledging and setting aside by semt.013."""

from tests.support.iso import send_pair
from tests.support.iso_requests import (
    BOND,
    add_securities_account,
    add_security,
    answer,
    movement,
    settled,
    story,
)
from tests.support.market import UNO


def test_settlement_touches_nothing_blocked_pledged_or_set_aside_until_it_is_released(market):
    add_security(market, BOND, kind="bond", minimum=1000, multiple=1000)
    add_securities_account(market, "BETA-B", **{BOND: 5000})
    add_securities_account(market, "BETA-T", "omnibus", **{UNO: 10})
    beta = market.start()["BETA"]

    def balances():
        aside, blocked = (market.holding(each, UNO, "unavailable") for each in ("BETA-P", "BETA-BLOCKED"))
        return market.holding("BETA-P"), aside, blocked

    for kind, units in (("BLOK", 400), ("PLED", 300), ("RSTR", 200)):
        beta.send(movement(kind, "BETA-P", units, "AWAS", kind))
        status, confirmation = beta.read()
        assert (status.name, "AckdAccptd" in status, confirmation.name) == ("semt.014", True, "semt.015")
        assert (confirmation["Unit"], confirmation["BalTo/Tp/Cd"]) == (str(units), kind)
    market.restart()
    beta.send(movement("BLOK", "BETA-P", 400, "AWAS", "BLOK"))
    assert (beta.read(), balances()) == ([], (100, 200, 700))

    bond = {"isin": BOND, "unit": "FaceAmt"}
    faults = [
        ("REFE", movement("BLOK", "BETA-P", 1, "AVAI", "BLOK")),
        ("SAFE", movement("X", "ALFA-P", 1, "AVAI", "BLOK")),
        ("SAFE", movement("X", "BETA-T", 1, "AVAI", "BLOK")),
        ("DSEC", movement("X", "BETA-P", 1, "AVAI", "BLOK", isin="ES0TEST00044")),
        ("DQUA", movement("X", "BETA-P", 101, "AVAI", "BLOK")),
        ("DQUA", movement("X", "BETA-P", 301, "PLED", "AVAI")),
        ("DQUA", movement("X", "BETA-P", 0, "AVAI", "BLOK")),
        ("INVB", movement("X", "BETA-P", 1, "BLOK", "PLED")),
        ("INVB", movement("X", "BETA-P", 1, "AVAI", "AVAI")),
        ("DDAT", movement("X", "BETA-P", 1, "AVAI", "BLOK", date="2027-03-02")),
        ("MINO", movement("X", "BETA-B", 500, "AVAI", "PLED", **bond)),
        ("MUNO", movement("X", "BETA-B", 1500, "AVAI", "PLED", **bond)),
    ]
    assert [answer(beta, each, "semt.014") for _, each in faults] == [f"Rjctd:{code}" for code, _ in faults]
    assert answer(beta, movement("OMNI", "BETA-T", 10, "AVAI", "RSTR"), "semt.014") == "AckdAccptd"

    send_pair(market, "ALL", "BETA-P", "CUST-P", 1000, partial="NPAR")
    market.clock("03-01T18:00")
    assert story(beta, "ALL-D")[-2:] == ["Pdg:LACK", "Flng:LACK"]
    market.clock("03-02T09:00")
    for kind, units in (("BLOK", 400), ("PLED", 300), ("RSTR", 200)):
        assert settled(beta) == []
        beta.send(movement(f"FREE-{kind}", "BETA-P", units, kind, "AVAI"))
    assert (settled(beta), balances()) == (["ALL-D"], (0, 0, 0))

    # The blocked account is reported on the day that it empties, and no longer.
    market.clock("03-03T18:00")
    reports = [each for each in beta.history("semt.017") if each["SfkpgAcct/Id"] == "BETA-BLOCKED"]
    assert [each.all("SctiesMvmntTp") for each in reports] == [["RECE", "RECE"], ["DELI", "DELI"]]
    beta.send(movement("BOND", "BETA-B", 2000, "AVAI", "PLED", **bond))
    assert [each["SttldQty/FaceAmt"] for each in beta.take("semt.015")] == ["2000"]
