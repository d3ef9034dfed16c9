"""Every FIX message that the gateway reads or writes, by MsgType."""

from fix.declaration import FixMessage
from fix.messages import allocations, collateral, general, news, orders, positions, session, trades

DECLARED: dict[str, type[FixMessage]] = {
    each.TYPE: each
    for module in (session, general, orders, trades, allocations, positions, collateral, news)
    for each in vars(module).values()
    if isinstance(each, type) and issubclass(each, FixMessage) and each is not FixMessage
}
