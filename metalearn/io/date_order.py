"""Choosing, from a whole column, among the ways in which its dates can be read."""

import re
from collections.abc import Sequence

import numpy as np

from metalearn.arrays import Ints
from metalearn.errors import InputError, note
from metalearn.io.clock import first_day, month_of
from metalearn.io.date_spellings import Reading, readings
from metalearn.io.wording import Where, option, quoted

_ORDERS = ("dmy", "mdy", "ymd")
_PAIRS = ("fiscal", "quarter", "month", "week")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first"}
_ENOUGH = 6

Choices = list[dict[str, int]]


def parse_days(texts: Sequence[str], where: Where, dayfirst: bool | None, part: str | None) -> Ints:
    """Days since 1970 of distinct texts. `part` is what their header calls them, such as "w"."""
    found = [readings(text) for text in texts]
    if () in found:
        i = found.index(())
        raise not_a_date(texts[i], where(i))
    choices = [{reading.rule: reading.day for reading in each} for each in found]
    _check_years_present(texts, choices, where)
    order = _day_order(texts, choices, where, dayfirst)
    rules = ("", "short", order, _pair_rule(texts, choices, where, part))
    days = np.array([next(each[rule] for rule in rules if rule in each) for each in choices])
    return _undo_spreadsheet_swap(texts, found, days)


def not_a_date(text: str, place: str) -> InputError:
    if not text:
        return InputError(f"The date is empty at {place}. Fill it in, or remove the row.")
    if re.search(r"(?i)w\D*(53|54|0?0)\b", text):
        return InputError(
            f"{quoted(text)} at {place} is not an ISO week. Give each week's first day instead, or "
            "add this part-week to the week that completes it."
        )
    return InputError(
        f"{quoted(text)} at {place} is not a date. Write it like 2024-01-31, 31/01/2024, Jan 2024, "
        f"2024Q1 or 2024-W05, or name another column with {option('time_col')}."
    )


def evenness(days: Ints) -> float:
    """Near 1 for dates that fill a regular grid, and near 0 for dates in clumps."""
    steps = np.diff(np.unique(days))
    return float(np.quantile(steps, 0.1, method="lower") / steps.mean()) if len(steps) else 1.0


def _viable(choices: Choices, rules: Sequence[str]) -> tuple[list[int], list[str]]:
    """The dates that need one of these rules, and the rules that suit them all."""
    members = [i for i, each in enumerate(choices) if not each.keys().isdisjoint(rules)]
    return members, [rule for rule in rules if all(rule in choices[i] for i in members)]


def _day_order(texts: Sequence[str], choices: Choices, where: Where, dayfirst: bool | None) -> str:
    members, viable = _viable(choices, _ORDERS)
    if not members:
        return ""
    if dayfirst is not None:
        order = "dmy" if dayfirst else "mdy"
        for i in (i for i in members if order not in choices[i]):
            raise InputError(
                f"{quoted(texts[i])} at {where(i)} is not a date with the {_ORDER_NAMES[order]}. "
                f"Correct it, or leave out {option('dayfirst', dayfirst)}."
            )
        return order
    days = {order: np.array([choices[i][order] for i in members]) for order in viable}
    if regular := _only_regular(days, [each[""] for each in choices if "" in each]):
        return regular
    usual = [order for order in viable if order != "ymd"]
    if not usual:
        raise _clash(texts, choices, where, members, _ORDERS[:2])
    if len(usual) == 1 or (days["dmy"] == days["mdy"]).all():
        return usual[0]
    i = members[int((days["dmy"] != days["mdy"]).argmax())]
    raise InputError(
        f"{quoted(texts[i])} at {where(i)} could have the day or the month first, and no date "
        f"settles it. Say which with {option('dayfirst', True)} or {option('dayfirst', False)}."
    )


def _only_regular(days: dict[str, Ints], settled: list[int]) -> str | None:
    """1/1, 1/2 ... 1/12 year after year are months, and not twelve days of each January."""
    merged = {order: np.append(own, settled) for order, own in days.items()}
    scores = {order: evenness(all_days) for order, all_days in merged.items()}
    if not scores:
        return None
    best = max(scores, key=lambda order: scores[order])
    rivals = [score for order, score in scores.items() if order != best]
    clear = scores[best] >= 0.6 and all(score < scores[best] / 3 for score in rivals)
    return best if clear and len(merged[best]) >= _ENOUGH else None


def _pair_rule(texts: Sequence[str], choices: Choices, where: Where, part: str | None) -> str:
    """Whether the 05 of 2024-05 is a month, a week, a quarter or the end of a fiscal year."""
    members, viable = _viable(choices, _PAIRS)
    if not members:
        return ""
    for rule in viable:
        if rule[0] == part:
            return rule
    numbers = [int(min(re.findall("[0-9]+", texts[i]), key=len)[-2:]) for i in members]
    likely = {
        "fiscal": len(members) > 1 or "month" not in viable,
        "quarter": len(members) > 4 and set(numbers) == {1, 2, 3, 4},
        "month": True,
        # One stray 2024-13 among months is a slip, and does not make them weeks.
        "week": part != "m"
        and (len({n for n in numbers if n > 12}) > 2 or {51, 52} <= set(numbers)),
    }
    for rule in viable:
        if likely[rule]:
            return rule
    weeks = likely["week"] or part == "w"
    odd = next(i for i in members if ("week" if weeks else "month") not in choices[i])
    raise not_a_date(texts[odd], where(odd))


def _clash(
    texts: Sequence[str], choices: Choices, where: Where, members: list[int], rules: Sequence[str]
) -> InputError:
    first, second = (next(i for i in members if rule not in choices[i]) for rule in rules)
    if first == second:
        return not_a_date(texts[first], where(first))
    return InputError(
        f"{quoted(texts[first])} at {where(first)} has the month first, but "
        f"{quoted(texts[second])} at {where(second)} has the day first. Write them in one order."
    )


def _check_years_present(texts: Sequence[str], choices: Choices, where: Where) -> None:
    """Jan 24 is a month, unless it goes on Jan 25, Jan 26 and only then to February."""
    members = [i for i, each in enumerate(choices) if "short" in each]
    years, months = np.divmod(month_of(np.array([choices[i]["short"] for i in members], int)), 12)
    numbers = (years + 1970) % 100
    if len(members) < 3 or not (1 <= numbers.min() <= numbers.max() <= 31):
        return
    first = texts[members[0]]
    if len(set(months)) == 1:  # Dec-21, Dec-22 is how a spreadsheet shows year ends.
        days = not re.fullmatch(r"\D+[-'/]\d\d", first)
    else:
        days = np.mean(np.diff(months) == 0) > 0.5 and np.ptp(numbers) >= 14
    if days or numbers.max() >= 30:
        raise InputError(
            f"{quoted(first)} at {where(members[0])} seems to be a day without its year. "
            "Write the dates with four-digit years."
        )


def _undo_spreadsheet_swap(
    texts: Sequence[str], found: list[tuple[Reading, ...]], days: Ints
) -> Ints:
    """A spreadsheet set to the other order swaps what it can, and leaves the rest as text."""
    as_text = np.array([each[0].rule in _ORDERS for each in found])
    months = month_of(days)
    numbers = days - first_day(months) + 1
    if as_text.all() or not as_text.any() or ((numbers > 12) != as_text).any():
        return days
    swapped = first_day(months // 12 * 12 + numbers - 1) + months % 12
    mended = np.where(as_text, days, swapped)
    if evenness(mended) < 0.6 or evenness(days) > 0.8 * evenness(mended):
        return days
    i = int((mended != days).argmax())
    note(
        "A spreadsheet has swapped day and month in the dates up to the 12th. They were swapped "
        f"back: {quoted(texts[i])} is taken as {mended[i].astype('M8[D]')}."
    )
    return mended
