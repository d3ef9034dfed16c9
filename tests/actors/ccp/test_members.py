"""Every type of member and of account, from the trade to its instructions."""

from tests.support.trading import add_member, fed_trade, feed, unread


def test_each_type_of_member_is_cleared_by_the_right_clearer(market):
    add_member(market, "SPEC", "special-clearing-member", group="G", own_funds="200000000")
    add_member(market, "SIST", "non-clearing-member", group="G", clearer="SPEC")
    add_member(market, "ORDI", "non-clearing-member", clearer="ALFA")
    add_member(market, "ONLY", clearer="ALFA")
    clearers = {"ALFA": "ALFA", "BETA": "BETA", "SPEC": "SPEC", "SIST": "SPEC"}
    clearers |= dict.fromkeys(("GAMA", "ORDI", "ONLY"), "ALFA")
    market.start(*clearers, *(f"{each}-CLR" for each in clearers))

    for buyer, seller, quantity in (("GAMA", "SIST", 1), ("ORDI", "BETA", 10), ("ONLY", "SPEC", 100)):
        fills = market.trade(f"{buyer}-OWN", f"{seller}-OWN", quantity, "10")
        for member, other, fill in zip((buyer, seller), (seller, buyer), fills, strict=True):
            for told in {member, clearers[member]}:
                leg = market.fix[f"{told}-CLR"].receive(f"35=AE|17={fill[17]}|1={member}-OWN|11={fill[11]}")
                assert list(zip(leg.all(452), leg.all(448), strict=True)) == [
                    ("4", member),
                    ("15", clearers[member]),
                ]
                assert other not in repr(leg)

    assert [each for code in clearers for each in unread(market.fix[f"{code}-CLR"], "35=AE")] == []
    assert {each["member"]: each["risk"] for each in market.ops.items("risk")} == {
        "ALFA": "111.00",
        "BETA": "10.00",
        "SPEC": "101.00",
    }
    assert {each["member"] for each in market["SPEC"].items("trades")} == {"SPEC", "SIST"}
    assert {each["member"] for each in market["SIST"].items("trades")} == {"SIST"}
    market.clock("03-03T08:00")
    assert (market.holding("ALFA-G"), market.holding("BETA-P")) == (2001, 990)


def test_each_type_of_account_is_instructed_on_its_own_basis(market):
    market.rules = {"clearing": {"intermediary_accounts": True}}
    kinds = [("individual", "net")]
    kinds += [(kind, basis) for kind in ("omnibus", "indirect", "intermediary") for basis in ("net", "gross")]
    accounts = {f"ALFA-{kind}-{basis}": (kind, basis) for kind, basis in kinds}
    for name, (kind, basis) in accounts.items():
        market.config["securities_account"].append(
            {"id": name, "participant": "ALFA", "type": "omnibus" if kind == "indirect" else kind}
            | ({"sweeps_to": "ALFA-P"} if kind == "intermediary" else {})
        )
        market.config["position_account"].append(
            {"id": name, "member": "ALFA", "type": kind, "basis": basis, "settles_in": name}
        )
    market.start("XMTF")
    for name in (*accounts, "ALFA-DAILY"):
        assert feed(market, fed_trade(f"{name}-BUYS", name, "BETA-OWN", 100)).has("939=0")
        assert feed(market, fed_trade(f"{name}-SELLS", "BETA-OWN", name, 40)).has("939=0")
    assert feed(market, fed_trade("OWN", "BETA-OWN", "ALFA-OWN", 10)).has("939=0")

    market.clock("03-03T08:00")

    def instructed(account):
        found = market["ALFA"].items("instructions", account=account, status="settled")
        return sorted((each["movement"], int(each["quantity"])) for each in found)

    for name, (_, basis) in accounts.items():
        assert instructed(name) == ([("RECE", 60)] if basis == "net" else [("DELI", 40), ("RECE", 100)])
    # What was left in the daily account is netted with the own account.
    assert instructed("ALFA-P") == [("RECE", 50)]
