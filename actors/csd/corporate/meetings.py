"""Passing an issuer's notice of a meeting on to its holders."""

from msgspec.structs import replace

from actors.csd.corporate.audience import Audience, security_of_sender
from actors.csd.corporate.records import MEETINGS, Meeting
from actors.runtime.actor import Context, Refusal
from actors.runtime.tables import key_of
from iso20022.messages.shareholders import MeetingNotification, Resolution, ResolutionText

# The schema's own limits, so that what is passed on is valid.
MAX_SITTINGS, MAX_PLACES, MAX_DOCUMENTS, MAX_SECURITIES, MAX_RESOLUTIONS = 3, 5, 5, 200, 1000
# The version that we write needs a language for each text, and version 5 gives none.
UNSTATED_LANGUAGE = "es"


class Meetings:
    def __init__(self, context: Context, audience: Audience) -> None:
        self._context = context
        self._audience = audience
        self._meetings = context.records(MEETINGS)

    def announce(self, notice: MeetingNotification) -> None:
        context = self._context
        _check(notice)
        [security, *_] = [security_of_sender(context, each.isin) for each in notice.securities]
        notice = replace(
            notice,
            issuer=context.market.bics[security.issuer or context.peer.entity],
            resolutions=tuple(map(_as_we_write, notice.resolutions)),
        )
        key = key_of(security.isin, notice.meeting_id)
        before = self._meetings.get(key)
        if before is None or before.notice != notice:
            days = [day for each in notice.sittings if (day := each.at.date() if each.at else each.on)]
            meeting = Meeting(notice, notice.record_date or max(days, default=context.day.date))
            self._meetings.put(
                key, self._pass_on(meeting, context.peer.entity, *(before.notified if before else ()))
            )

    def tell_newcomers(self) -> None:
        """At end of day, those who have come to hold or to have something pending since."""
        for key, meeting in sorted(self._meetings.open.items()):
            save = self._meetings.put if meeting.until > self._context.day.date else self._meetings.archive
            save(key, self._pass_on(meeting))

    def _pass_on(self, meeting: Meeting, *also: str) -> Meeting:
        concerned = {*also, *self._audience.of({each.isin for each in meeting.notice.securities})}
        new = sorted(concerned.difference(meeting.notified))
        for entity in new:
            self._context.send_iso(entity, meeting.notice)
        return replace(meeting, notified=(*meeting.notified, *new))


def _as_we_write(resolution: Resolution) -> Resolution:
    texts = (
        ResolutionText(
            language=each.language or UNSTATED_LANGUAGE,
            title=each.title or resolution.title,
            paragraphs=(each.plain,) if each.plain else each.paragraphs,
        )
        for each in resolution.texts or ((ResolutionText(),) if resolution.title else ())
    )
    return replace(resolution, texts=tuple(texts), title=None)


def _check(notice: MeetingNotification) -> None:
    for each in notice.sittings:
        has_places = all(place.address or place.unknown for place in each.locations)
        if not (each.on or each.at or each.unknown) or not has_places or len(each.locations) > MAX_PLACES:
            raise Refusal(f"each sitting needs a date and 1 to {MAX_PLACES} places")
    for name, items, most in (
        ("sittings", notice.sittings, MAX_SITTINGS),
        ("documents", notice.documents, MAX_DOCUMENTS),
        ("securities", notice.securities, MAX_SECURITIES),
        ("resolutions", notice.resolutions, MAX_RESOLUTIONS),
    ):
        if len(items) > most:
            raise Refusal(f"a notice has at most {most:,} {name}")
