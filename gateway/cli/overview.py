"""What `posttrade --help` shows: the commands by subject, with a line for each."""

from typing import Any

import typer
from typer.core import TyperGroup

SECTIONS = {
    "Start here": {
        "demo": "Run a sample market from order to settlement",
        "init": "Write a market to edit, with client settings",
        "check": "List every error in a config",
        "serve": "Run the gateway",
    },
    "Test your software": {
        "conformance": "Certify your software, or test a gateway",
        "validate": "Check ISO 20022 files and FIX logs offline",
        "schemas": "Import the official ISO 20022 schemas",
        "fix": "Print the QuickFIX dictionary",
    },
    "Look at a running market": {
        "list": "Show holdings, trades or another list",
        "trace": "Follow any id from order to owner",
        "export-traces": "Write every trace to a file",
        "reconcile": "Compare an omnibus account with its owners",
        "audit": "Check that the books agree",
    },
    "Operate it": {
        "clock": "Show the market's time, or move it",
        "set-prices": "Set current prices",
        "reload": "Apply the edited config",
        "change-rulebook": "Switch rulebook from a trade date",
        "retry": "Hand a parked message to its actor again",
    },
    "Trading": {
        "halt": "Halt or resume a security",
        "suspend": "Suspend or reinstate a member",
        "kill-switch": "Stop or allow a member's new orders",
        "set-cap": "Cap the value of a member's business today",
        "confirm-order": "Let a large order in, or cancel it",
        "set-account-rules": "Set the rules that pick an order's account",
    },
    "Clearing and risk": {
        "answer-give-up": "Accept or refuse a give-up",
        "move-collateral": "Post or withdraw collateral",
        "call-extraordinary": "Demand an extraordinary guarantee",
        "set-position-limit": "Limit a member's position in a security",
        "hold-sale": "Hold a sale out of netting",
        "release-sale": "Release a held sale",
    },
    "Fails": {
        "offer-loan": "Offer securities as a lender of last resort",
        "withdraw-loan-offer": "Withdraw such an offer",
        "offer-in-buy-in": "Offer to deliver in a buy-in",
        "settle-in-cash": "Settle a failing delivery in cash",
        "excuse-fail": "Accept a fail as an operational error",
    },
    "Default": {
        "declare-default": "Declare a member in default",
        "consent-to-port": "Consent to a client account's move",
        "port": "Move a defaulter's client account",
        "appoint-clearer": "Take on a member whose clearer defaulted",
        "close-out": "Close out a defaulter and cover the loss",
        "close-out-client": "Close out a defaulting client",
        "contribute": "Contribute to an uncovered loss",
    },
    "The register and cash": {
        "transfer-cash": "Fund or drain a cash account",
        "register": "Issue, cancel or waive securities",
        "delist": "Mark a security as delisted",
        "hand-over": "Hand a register to another depository",
        "migrate-register": "Take a register over from files",
        "reverse-payment": "Reverse a corporate action's payment",
    },
    "Reports to the PTI": {
        "report-execution-owners": "Say who owns each execution",
        "report-movement-owners": "Say who is behind omnibus movements",
        "report-fail-details": "Say which trades a fail belongs to",
    },
    "Upkeep": {
        "backup": "Copy the store, also while it is in use",
        "restore": "Make a store from a backup",
        "hash-secret": "Hash a secret for the config",
        "simulate": "Run seeded business through crashes and faults",
        "bench": "Measure speed and memory",
    },
}


class Commands(TyperGroup):
    """Given nothing, it shows its help."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not args:
            typer.echo(ctx.get_help(), err=True)
            raise typer.Exit(2)
        return super().parse_args(ctx, args)


class Overview(Commands):
    """A command that is in no section comes last, with the start of its own help."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        placed = {name for lines in SECTIONS.values() for name in lines}
        others = {
            name: each.get_short_help_str() for name, each in self.commands.items() if name not in placed
        }
        width = max(map(len, self.commands))
        for title, lines in {**SECTIONS, "Other commands": others}.items():
            if lines:
                with formatter.section(title):
                    formatter.write_dl([(name.ljust(width), text) for name, text in lines.items()])
