"""The summary of a run as text for a terminal."""

from optkit._watch.facts import facts
from optkit._watch.listings import Listing, answer_listings, failure_listing, front_listing
from optkit._watch.snapshot import Snapshot
from optkit._watch.summary import Summary
from optkit._watch.wording import printable


def status_text(run: Snapshot) -> str:
    summary = Summary(run)
    blocks = [aligned([[f"{label}:", text] for label, text in facts(summary)])]
    listings = *answer_listings(summary), front_listing(summary), failure_listing(run)
    return "\n\n".join(blocks + [_block(listing) for listing in listings if listing])


def _block(listing: Listing) -> str:
    return f"{listing.title}:\n{aligned([listing.header, *listing.rows], indent='  ')}"


def aligned(rows: list[list[str]], indent: str = "") -> str:
    rows = [[*map(printable, row)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join((indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows)
