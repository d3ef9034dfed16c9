"""Every ISO 20022 message that the gateway reads or writes, by name."""

from iso20022.declaration import IsoMessage
from iso20022.messages import (
    allegements,
    cash,
    clearing,
    corporate_actions,
    head,
    instructions,
    intra_position,
    penalties,
    shareholders,
    statements,
    upkeep,
)

DECLARED: dict[str, type[IsoMessage]] = {
    each.DEFINITION.name: each
    for module in (
        head,
        instructions,
        allegements,
        upkeep,
        intra_position,
        statements,
        cash,
        clearing,
        penalties,
        corporate_actions,
        shareholders,
    )
    for each in vars(module).values()
    if isinstance(each, type) and issubclass(each, IsoMessage) and each is not IsoMessage
}
READABLE = {name: each for name, each in DECLARED.items() if each.DEFINITION.oldest is not None}
