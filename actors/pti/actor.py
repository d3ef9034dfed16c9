"""The PTI actor: which part handles which message."""

from actors.market.events import Happened, Instructed, NettedAway
from actors.pti.recorder import Recorder
from actors.runtime.actor import Actor, Context
from fix.messages.allocations import AllocationReport
from fix.messages.collateral import CollateralRequest
from fix.messages.orders import ExecutionReport
from fix.messages.trades import TradeCaptureReport
from iso20022.messages.instructions import Confirmation, GenerationNotification, StatusAdvice


class Pti(Actor):
    def __init__(self, context: Context) -> None:
        recorder = Recorder(context)
        self.handlers = {
            ExecutionReport: recorder.execution,
            TradeCaptureReport: recorder.trade,
            AllocationReport: recorder.give_up,
            CollateralRequest: recorder.margin_call,
            Instructed: recorder.instructed,
            Happened: recorder.happened,
            NettedAway: recorder.netted_away,
            GenerationNotification: recorder.generated,
            StatusAdvice: recorder.status,
            Confirmation: recorder.confirmation,
        }
