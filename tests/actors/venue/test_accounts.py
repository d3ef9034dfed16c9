"""Which account an order's trades go to."""

from tests.support.market import DOS, UNO
from tests.support.trading import answer, change, open_legs, parties, rest, restart_on_fix44, run_verb

RULES = "/api/account-rules"


def account_of(market, comp_id, side="buy", **terms):
    return answer(market, comp_id, side, 1, "1" if side == "buy" else "99", **terms)[1]


def test_the_account_is_named_or_mapped_or_the_daily_one(market_on_each_version):
    market = market_on_each_version.start("ALFA", "GAMA", "BETA-CLR")
    assert account_of(market, "ALFA") == "ALFA-DAILY"
    assert account_of(market, "ALFA", account="ALFA-OMNI", more=parties(("ALFA", 4))) == "ALFA-OMNI"
    assert account_of(market, "GAMA", account="GAMA-OWN", more=parties(("ALFA", 4))) == "GAMA-OWN"
    assert account_of(market, "ALFA", account="ALFA-OWN", more="453=1|448=ALFAESMM|447=B|452=4") == "ALFA-OWN"
    check_mapping_rules(market)
    check_give_ups(market)


def check_mapping_rules(market):
    rules = [
        {"account": "ALFA-OWN", "capacity": "P"},
        {"account": "ALFA-OMNI", "client": "C7"},
        {"account": "ALFA-OMNI", "isin": DOS, "side": "sell", "session": "ALFA"},
        {"account": "ALFA-OWN", "trader": "ANA", "cl_ord_id_prefix": "ALFA-"},
        {"account": "ALFA-OWN", "cl_ord_id_prefix": "OTHER-"},
    ]
    market["ALFA"].post(RULES, member="ALFA", rules=rules)
    for bad, text in (
        ({"account": "BETA-OWN"}, "rule 2: BETA-OWN is not an account of ALFA"),
        ({"account": "ALFA-OWN", "give_up_to": "BETA"}, "not an account of BETA"),
        ({"account": "ALFA-OWN", "side": "1"}, "buy or sell"),
        ({"account": "ALFA-OWN", "isin": "NADA"}, "unknown security"),
        ({"account": "ALFA-OWN", "desk": "7"}, "desk"),
    ):
        assert text in market["ALFA"].refusal(RULES, member="ALFA", rules=[rules[0], bad])[1]
    assert "200" in market["ALFA"].refusal(RULES, member="ALFA", rules=rules[:1] * 201)[1]
    assert market["ALFA"].refusal(RULES, member="GAMA", rules=[])[0] == 403

    restart_on_fix44(market)

    assert market["ALFA"].items("account-rules") == [{"member": "ALFA", "rules": rules}]
    assert market["GAMA"].items("account-rules") == []
    client = parties(("C7", 3))
    assert account_of(market, "ALFA", more=client) == "ALFA-OMNI"
    assert account_of(market, "ALFA", more=f"{client}|528=P") == "ALFA-OWN"
    assert account_of(market, "ALFA", more=client, account="ALFA-DAILY") == "ALFA-DAILY"
    assert account_of(market, "ALFA", more=parties(("ANA", 12))) == "ALFA-OWN"
    assert account_of(market, "ALFA", "sell", isin=DOS) == "ALFA-OMNI"
    assert account_of(market, "ALFA", "sell", isin=UNO) == "ALFA-DAILY"
    assert account_of(market, "GAMA", more=client) == "GAMA-DAILY"

    mapped = rest(market, "ALFA", "buy", 2, "1", more=client)
    file = market.folder / "rules.csv"
    file.write_text("account,give_up_to,client\nALFA-OWN,,C7\nBETA-OWN,BETA,FUND\n")
    assert run_verb(market, "ALFA", "set-account-rules", "--member", "ALFA", "--rules", file).returncode == 0
    assert account_of(market, "ALFA", more=client) == "ALFA-OWN"
    assert change(market.fix["ALFA"], "G", mapped, "buy", "38=1|40=2|44=1").has("150=5|1=ALFA-OMNI")


def check_give_ups(market):
    taker = market.fix["BETA-CLR"]
    for terms, target in (
        ({"account": "BETA-OWN", "more": parties(("BETA", 4))}, "BETA-OWN"),
        ({"more": parties(("BETA", 14))}, "BETA-DAILY"),
        ({"more": parties(("FUND", 3))}, "BETA-OWN"),
    ):
        rest(market, "GAMA", "sell", 10, "10")
        order = rest(market, "ALFA", "buy", 10, "10", **terms)
        fill = market.fix["ALFA"].receive(f"11={order}|150=F|1=ALFA-DAILY")
        offer = taker.receive(f"35=AS|87=3|17={fill[17]}|79={target}|80=10")
        assert open_legs(market, fill[17]) == [("ALFA-DAILY", 10)]
        taker.send(f"35=AT|755={offer[755]}|70={offer[70]}|60=20270301-08:00:00|87=0")
        taker.receive(f"35=AE|17={fill[17]}|1={target}")
        assert open_legs(market, fill[17]) == [(target, 10)]
