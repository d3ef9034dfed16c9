"""Whether a config's securities, entities and accounts make a market."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from stdnum import bic, isin

from actors.market.money import MAX_QUANTITY
from actors.market.reference import (
    CCP_PARTICIPANT,
    CLEARER_ROLES,
    ISSUANCE_PREFIX,
    MEMBER_ROLES,
    MIRROR_PREFIX,
    NON_CLEARER_ROLES,
    full_bic,
)
from gateway.settings.schema import Config, EntityConfig
from gateway.settings.toml_file import Place, TomlFile

T = TypeVar("T")

_RATINGS = {grade + notch for grade in "AAA AA A BBB BB B CCC CC C D".split() for notch in ("", "+", "-")}


class Section:
    """A list of tables. An item that could not be read still counts as named, so one error is not many."""

    def __init__(self, file: TomlFile, place: Place, items: Sequence[Any], key: str) -> None:
        raw: Any = file.data
        for part in place:
            raw = raw.get(part) if isinstance(raw, dict) else None
        names = (
            [each.get(key) if isinstance(each, dict) else None for each in raw]
            if isinstance(raw, list)
            else []
        )
        self.names = {name for name in names if isinstance(name, str)}
        self.by_name = {getattr(item, key): item for item in reversed(items)}
        self.placed: list[tuple[Place, Any]] = []
        index = -1
        for item in items:
            index = names.index(getattr(item, key), index + 1)
            self.placed.append(((*place, index), item))

    def duplicates(self, key: str) -> Iterator[tuple[Place, str]]:
        seen = set()
        for place, item in self.placed:
            value = getattr(item, key)
            value = full_bic(value) if key == "bic" and value else value
            if value is not None and value in seen:
                yield (*place, key), f"{value} is used twice"
            seen.add(value)


class MarketChecks:
    def __init__(self, file: TomlFile, config: Config) -> None:
        self._config = config
        self.entities = Section(file, ("entity",), config.entity, "code")
        self._securities = Section(file, ("security",), config.security, "isin")
        self._positions = Section(file, ("position_account",), config.position_account, "id")
        self._accounts = Section(file, ("securities_account",), config.securities_account, "id")
        raw = file.data.get("position_account")
        self._with_accounts = (
            [each.get("member") for each in raw if isinstance(each, dict)] if isinstance(raw, list) else []
        )

    def faults(self) -> Iterator[tuple[Place, str]]:
        for key in ("csd_bic", "ccp_bic"):
            yield from _bic_fault(("market", key), getattr(self._config.market, key))
        for section, keys in (
            (self._securities, ("isin", "symbol")),
            (self.entities, ("code", "bic")),
            (self._positions, ("id",)),
            (self._accounts, ("id",)),
        ):
            for key in keys:
                yield from section.duplicates(key)
        for place, security in self._securities.placed:
            if not isin.is_valid(security.isin) or isin.compact(security.isin) != security.isin:
                yield (*place, "isin"), f"{security.isin} is not a valid ISIN"
            for key, code, role in (
                ("issuer", security.issuer, "issuer"),
                ("agent", security.agent, "participant"),
            ):
                if code is not None:
                    yield from self.role_fault((*place, key), code, (role,), f"in the role {role}")
            if security.coupon_rate and (security.kind != "bond" or security.maturity is None):
                yield (*place, "coupon_rate"), "only a bond with a maturity has a coupon"
        if (liquidator := self._config.market.liquidator) and liquidator not in self._positions.names:
            yield ("market", "liquidator"), f"there is no position_account {liquidator}"
        for place, entity in self.entities.placed:
            yield from self._entity_faults(place, entity)
            yield from self._clearing_faults(place, entity)
        yield from self._position_faults()
        yield from self._account_faults()

    def role_fault(
        self, place: Place, code: str, roles: Sequence[Any], name: str
    ) -> Iterator[tuple[Place, str]]:
        if code not in self.entities.names:
            yield place, f"there is no entity {code}"
        elif roles and code in self.entities.by_name and not self.entities.by_name[code].has(*roles):
            yield place, f"{code} is not {name}"

    def _entity_faults(self, place: Place, entity: EntityConfig) -> Iterator[tuple[Place, str]]:
        market = self._config.market
        if entity.code == CCP_PARTICIPANT or entity.code.startswith("CCP-"):
            yield (*place, "code"), f"{entity.code} is kept for the CCP"
        if entity.bic is not None:
            yield from _bic_fault((*place, "bic"), entity.bic)
            if full_bic(entity.bic) == full_bic(market.csd_bic) or entity.bic[:8] == market.ccp_bic[:8]:
                yield (*place, "bic"), f"{entity.bic} is the CSD's or the CCP's"
        elif entity.has("participant", "issuer"):
            yield place, "a participant or an issuer needs a bic"
        if entity.cash and not entity.has("participant"):
            yield (*place, "cash"), "only a participant has a cash account"
        if entity.paying_agent is not None:
            yield from self.role_fault(
                (*place, "paying_agent"), entity.paying_agent, ("participant",), "a participant"
            )
        if entity.rating is not None and entity.rating not in _RATINGS:
            yield (*place, "rating"), f"must be a grade from AAA to D, such as BBB+, not {entity.rating!r}"
        if entity.has("trading-member") and entity.code not in self._with_accounts:
            yield place, f"{entity.code} trades, so it needs a position_account"

    def _clearing_faults(self, place: Place, entity: EntityConfig) -> Iterator[tuple[Place, str]]:
        if sum(entity.has(role) for role in (*CLEARER_ROLES, *NON_CLEARER_ROLES)) > 1:
            yield (*place, "roles"), "a member has one clearing role"
        if entity.has(*CLEARER_ROLES) or not entity.has(*MEMBER_ROLES):
            if entity.clearer or entity.second_clearer:
                yield (*place, "clearer"), "only a member that does not clear names a clearer"
            return
        if entity.clearer is None:
            yield place, f"{entity.code} needs a clearing role, or a clearer"
        elif entity.clearer == entity.second_clearer:
            yield (*place, "second_clearer"), "must not be the first clearer"
        for key, code in (("clearer", entity.clearer), ("second_clearer", entity.second_clearer)):
            clearer = self.entities.by_name.get(code)
            in_group = (
                clearer
                and clearer.has("special-clearing-member")
                and entity.group
                and clearer.group == entity.group
            )
            if code and not (in_group and entity.has("trading-member", "non-clearing-member")):
                name = "a general clearing member, or a special one of the same group"
                yield from self.role_fault((*place, key), code, ("general-clearing-member",), name)

    def _position_faults(self) -> Iterator[tuple[Place, str]]:
        for place, account in self._positions.placed:
            yield from self.role_fault((*place, "member"), account.member, MEMBER_ROLES, "a member")
            if account.type == "daily" or (
                account.id.endswith("-DAILY") and account.id.removesuffix("-DAILY") in self.entities.names
            ):
                yield place, "each member is given its daily account, <member>-DAILY"
            if account.basis == "gross" and account.type in ("own", "individual"):
                yield (*place, "basis"), f"an {account.type} account is always net"
            if account.client is not None:
                yield from self.role_fault((*place, "client"), account.client, (), "")
            linked = self._accounts.by_name.get(account.bonds_settle_in)
            if account.bonds_settle_in is not None and (linked is None or linked.type != "link"):
                yield (*place, "bonds_settle_in"), "must be a securities_account of type link"
            settles_in = self._accounts.by_name.get(account.settles_in)
            participant = settles_in and self.entities.by_name.get(settles_in.participant)
            if account.settles_in not in self._accounts.names:
                yield (*place, "settles_in"), f"there is no securities_account {account.settles_in}"
            elif settles_in and settles_in.type == "blocked":
                yield (*place, "settles_in"), f"{settles_in.id} is a blocked account"
            elif settles_in and (settles_in.type == "intermediary") != (account.type == "intermediary"):
                yield (
                    (*place, "settles_in"),
                    "an intermediary account, and only that, settles in an intermediary one",
                )
            elif participant and not participant.authorises_ccp:
                yield (*place, "settles_in"), f"{participant.code} has not authorised the CCP"

    def _account_faults(self) -> Iterator[tuple[Place, str]]:
        issued = Counter[str]()
        for place, account in self._accounts.placed:
            yield from self.role_fault(
                (*place, "participant"), account.participant, ("participant",), "a participant"
            )
            is_automatic = account.id.endswith("-BLOCKED") and (account.type, account.id) != (
                "blocked",
                f"{account.participant}-BLOCKED",
            )
            if is_automatic or account.id.startswith(("CCP-", ISSUANCE_PREFIX, MIRROR_PREFIX)):
                yield (*place, "id"), f"{account.id} has the form of an account that the CSD opens itself"
            own = self._accounts.by_name.get(account.sweeps_to)
            if (account.type == "intermediary") != bool(own and own.type in ("own", "individual")):
                yield (
                    (*place, "sweeps_to"),
                    "an intermediary account, and only that, sweeps to an own or individual account",
                )
            for code, units in account.holdings.items():
                issued[code] += units
                if code not in self._securities.names:
                    yield (*place, "holdings"), f"there is no security {code}"
                elif issued[code] >= MAX_QUANTITY:
                    yield (
                        (*place, "holdings", code),
                        f"the holdings of {code} must add up to less than {MAX_QUANTITY:,}",
                    )


def _bic_fault(place: Place, code: str) -> Iterator[tuple[Place, str]]:
    if not bic.is_valid(code) or bic.compact(code) != code:
        yield place, f"{code} is not a valid BIC"
