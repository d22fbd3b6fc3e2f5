"""Anniversaries from the standard library's dates, one at a time, to check the product's against."""

from calendar import monthrange
from datetime import date


def months_after(day, months):
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def months_between(first, last):
    whole = (last - first).days // 30 + 2 if last >= first else (last - first).days // 32 + 2
    while months_after(first, whole) > last:
        whole -= 1
    since, until = months_after(first, whole), months_after(first, whole + 1)
    return whole + (last - since) / (until - since)
