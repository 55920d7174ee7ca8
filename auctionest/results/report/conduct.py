"""The answer of `auctionest collusion`. It says what each test shows, and accuses no one."""

import math
from typing import Any

from auctionest.results.report.phrases import for_group, percentage, with_confidence
from auctionest.results.result import Result
from auctionest.results.wording import counted, number
from auctionest.verdicts import WHOLE, Check, codes_of, failures, undermines

_NAMED = 3
"""So many segments, and so many groups of firms in each, get words of their own."""
_NAMED_FIRMS = 8
A_SIGN = "A pattern like this is a reason to look closer, and no proof of an agreement."
NO_SIGN = "That is only weak evidence of competition: these tests miss many rings, including known ones."
LIMITS = {
    "Pairs of firms": (
        "Two firms' bids lie closer together than independent bids of theirs would.",
        "Neighbours, firms with one supplier or owner, and subcontractors share costs.",
        "Cover bids far from the serious one, a ring of most of the bidders, or members who take turns to stay away.",
    ),
    "The competitive share": (
        "Bidders would have gained by moving all their bids a little, whatever they knew.",
        "Margins beyond the stated limits, awards on other grounds than price, or rules on the steps between bids.",
        "A ring whose cover bids follow the winner as closely as rivals' bids would, or one that rigs only some lots.",
    ),
    "The overcharge": (
        "What the lots or firms that the config names cost, against competition.",
        "Any other way in which those lots differ from the rest, and that the table lacks.",
        "Whether there was an agreement; or a ring on the lots that are taken to be competitive.",
    ),
}
"""For each part of the command: what a finding shows, what else could cause it, and what it cannot see."""


def on_conduct(result: Result, failing: list[Check]) -> tuple[list[str], list[str]]:
    """The sentences on each test and on the damages, and the subjects that a failed check leaves out."""
    segments = result.diagnostics.get("segments", {WHOLE: result.diagnostics})
    signs = [check for check in failures(result.checks) if check["code"] == "competition"]
    limits = result.estimates[result.estimates["name"] == "competitive_share"].set_index("group")["ci_upper"].fillna(1)
    named = sorted(segments, key=lambda group: (not segments[group]["pairs"]["flagged"], limits[group]))[:_NAMED]

    tests, damages, left_out = [], [], []
    for group in named:
        rows = {row.name: row for row in result.estimates[result.estimates["group"] == group].itertuples()}
        standing = {name for name in rows if not any(undermines(check, name, group) for check in failing)}
        opening = "" if group == WHOLE else f"{group}: "
        tests.append(opening + _on_pairs(segments[group]["pairs"]))
        if "competitive_share" in standing:
            tests.append(opening + _on_share(result, rows["competitive_share"], segments[group]["share"]))
        if "overcharge" in standing:
            damages += [opening + text for text in _on_damages(result, rows, segments[group]["damages"])]
        subjects = {"competitive_share": "the competitive share", "overcharge": "the overcharge"}
        left_out += [words + for_group(group) for name, words in subjects.items() if name in rows.keys() - standing]

    if len(segments) > len(named):
        tests.append(f"The tables have {counted(len(segments) - len(named), 'more segment')}.")
    if signs:
        tests.append(A_SIGN)
    elif "competition" in codes_of(check for check in result.checks if check["status"] == "passed"):
        tests.append(NO_SIGN)
    return tests + damages, left_out


def _on_pairs(pairs: dict[str, Any]) -> str:
    if not pairs["tested"]:
        return str(pairs["untested"])
    tested = f"Of the {counted(pairs['tested'], 'pair')} of firms that met often enough to be tested"
    if not pairs["flagged"]:
        return f"{tested}, none bid closer together than independent firms would."
    groups = [_names(firms) for firms in pairs["groups"][:_NAMED]]
    rest = len(pairs["groups"]) - len(groups)
    groups += [counted(rest, "more group")] * (rest > 0)
    return (
        f"{tested}, {pairs['flagged']:,} bid closer together than independent firms would. That links "
        f"{'; '.join(groups)}."
    )


def _names(firms: list[str]) -> str:
    *first, last = firms if len(firms) <= _NAMED_FIRMS else [*firms[:_NAMED_FIRMS], f"{len(firms) - _NAMED_FIRMS} more"]
    return f"{', '.join(first)} and {last}"


def _on_share(result: Result, row: Any, share: dict[str, Any]) -> str:
    if share["untested"]:
        return str(share["untested"])
    settings = result.config["collusion"]
    margins = f"If margins lie between {percentage(settings['margin_min'])} and {percentage(settings['margin_max'])}"
    if row.upper >= 1:
        return f"{margins} of the bid, all the auctions can be competitive."
    limit = "with no confidence limit"
    if not math.isnan(row.ci_upper):
        most = "all of them can" if row.ci_upper >= 1 else f"at most {percentage(row.ci_upper)}"
        limit = f"with {percentage(result.config['inference']['level'])} confidence, {most}"
    return f"{margins} of the bid, at most {percentage(row.upper)} of the auctions can be competitive ({limit})."


def _on_damages(result: Result, rows: dict[str, Any], damages: dict[str, Any]) -> list[str]:
    """The user named the lots or the firms, so these sentences are conditional."""
    share = with_confidence(result, rows["overcharge"], " of what was paid", percentage)
    if share is None:
        return []
    lots = counted(damages["lots"], "lot")
    premise = f"If the firms named bid as one on {lots} where they met"
    if damages["route"] == "suspect":
        premise = f"If the {lots} marked as suspect were otherwise like the other {damages['clean_lots']:,}"
    harm = "overcharge" if result.of_costs else "seller's loss"
    sentences = [f"{premise}, the {harm} is {share}."]
    if amount := with_confidence(result, rows["overcharge.amount"]):
        sentences.append(f"The winning bids on those lots add up to {number(damages['paid'])}, so that is {amount}.")
    if "overcharge.regression" in rows and (
        plain := with_confidence(result, rows["overcharge.regression"], "", percentage)
    ):
        sentences.append(f"A plain regression gives {plain}.")
    return sentences
