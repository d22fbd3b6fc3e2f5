"""A second valuation of one life, written from the study's keys and the manual. It shares no code with the first.

It goes forwards in continuous time, a generation of stays at a time. The expected payments of each stay are summed
month by month, and the next generation is an evenly spread sample of its exits. Nothing is put in the middle of a month
or on a grid, so the only error is that of the sample. Times are months from the valuation.
"""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from math import ceil, inf, log, prod, sqrt

import numpy as np

MONTHS_IN = {"day": 12 / 365.25, "month": 1, "quarter": 3, "year": 12}
INSTANT = 1e-7
GOLDEN = (sqrt(5) - 1) / 2
KINDS = ("benefit", "premium", "expense")


def listed(value):
    return list(value) if isinstance(value, list | tuple) else [value]


def step(values, reading):
    """Return the value that applies from the last point at or before each reading."""
    points = sorted(values)
    return np.array([values[point] for point in points])[np.searchsorted(points[1:], reading, side="right")]


@dataclass
class Stays:
    """Stays in one state. Each field has a row for each, so that it broadcasts against the months."""

    chance: np.ndarray
    start: np.ndarray
    entered: np.ndarray
    onset: np.ndarray
    no_exit_until: np.ndarray
    pool: np.ndarray
    kept: np.ndarray
    paid: np.ndarray

    def __getitem__(self, rows):
        return Stays(*(column[rows] for column in vars(self).values()))


class Oracle:
    """Values a `life`, given as a dict, for so many `months`. `tables` maps each valued state to its StateTable.

    The life is valued `elapsed` months after the valuation date. Its amounts are `amounts_age` months old.
    """

    def __init__(
        self,
        tables,
        contract,
        life,
        rate,
        months,
        *,
        first_year=None,
        valued_on=None,
        elapsed=0.0,
        amounts_age=0.0,
        sample=500,
        variance=False,
    ):
        self.tables, self.first_year, self.contract, self.life = tables, first_year or {}, contract, life
        self.rate, self.valued_on, self.elapsed, self.amounts_age = rate, valued_on, elapsed, amounts_age
        self.sample, self.with_variance, self.month = sample, variance, np.arange(months, dtype=float)
        self.claim_states = {annuity["state"] for annuity in contract.get("annuities", ())}
        self.end = self._until_age(contract.get("end_age"))
        boundary = self._own(contract.get("boundary"), inf)
        boundary = self._until_date(boundary) if isinstance(boundary, date) else boundary - elapsed
        self.cover_end = max(min(boundary, self._given("_policy_end", inf)), 0)

        self.expected = {kind: np.zeros(months + 12) for kind in KINDS}
        self.present_value = dict.fromkeys(KINDS, 0.0)
        self.beyond_table = self.at_closure = 0.0
        self._outcomes = []
        generation = {life["state"]: self._present_stay()}
        while generation:
            exits = defaultdict(list)
            for state, stays in generation.items():
                for to, *leaving in self._follow(state, stays):
                    exits[to].append((state, stays, *leaving))
            generation = {to: stays for to, ways in exits.items() if (stays := self._enter(to, ways))}

    @property
    def reserve(self):
        return sum(self.present_value.values())

    @property
    def gross(self):
        return sum(map(abs, self.present_value.values()))

    @property
    def variance(self):
        chance, paid = (np.concatenate(column) for column in zip(*self._outcomes, strict=True))
        return np.average((paid - np.average(paid, weights=chance)) ** 2, weights=chance)

    # The life's own terms.

    def _own(self, term, default=None):
        return default if term is None else self.life[term] if isinstance(term, str) else term

    def _given(self, column, default):
        return default if self.life.get(column) is None else self.life[column]

    def _until_date(self, day):
        return ((day - self.valued_on).days - 1) * MONTHS_IN["day"] - self.elapsed

    def _until_age(self, term):
        end = self._own(term, inf)
        return self._until_date(end) if isinstance(end, date) else 12 * end - self.life["age"]

    def _present_stay(self):
        life, pool, kept = self.life, inf, 1.0
        duration, table = life["duration"], self.tables[life["state"]]
        self.claim_duration = self._given("_claim_duration", duration) if life["state"] in self.claim_states else 0.0
        if terms := self.contract.get("pool"):
            largest = max(self._net(a, 1) / MONTHS_IN[a.get("every", "month")] for a in self.contract["annuities"])
            unit = largest if "months" in terms else 1
            used = self._own(terms["used"]) * unit if "used" in terms else self._given("_pool_used", 0) * largest
            pool = max(self._own(terms.get("months", terms.get("amount"))) * unit - used, 0)
            self.cover_end = self.cover_end if pool else 0.0
        if (terms := self.contract.get("paid_up")) and terms["amounts"] == "full":
            since = life["seniority"] - duration if life["state"] == terms["state"] else None
            since = self._given("_paid_up_seniority", since)
            kept = 1.0 if since is None else step(terms["values"], since / 12 + INSTANT)
        unseen = self._seen_from(table) - duration if self.claim_duration <= duration else 0
        columns = (1 / self.sample, 0, -duration, -self.claim_duration, unseen, pool, kept, 0)
        return Stays(*(np.full((self.sample, 1), value, float) for value in columns))

    def _seen_from(self, table):
        return self._given("_seen_from", table.seen_from) if table.seen_from else 0.0

    # How much one payment is.

    def _net(self, item, multiple):
        gross = self._own(item["amount"]) * self._own(item.get("share"), 1) * multiple
        return np.maximum(gross - self._own(item.get("less"), 0), 0)

    def _scheduled(self, item, stays, time):
        multiple, age, seniority = 1.0, self.life["age"], self.life["seniority"]
        for schedule in listed(item.get("schedule", ())):
            reading = {
                "age": lambda: (age + time) / 12,
                "subscription_age": lambda: (age - seniority + INSTANT) / 12,
                "seniority": lambda: (seniority + time) / 12,
                "duration": lambda: time - stays.entered,
                "claim_duration": lambda: time - stays.onset,
                # The valuation is taken to be at a month's end.
                "year": lambda: self.valued_on.year + (self.valued_on.month + self.elapsed + time) / 12,
            }[schedule["by"]]()
            multiple = multiple * step(schedule["values"], reading)
        return multiple

    def _indexed(self, indexation, stays, time):
        growth = 1.0
        for rule in listed(indexation):
            rule = rule if isinstance(rule, dict) else {"rate": rule}
            start = rule.get("from", "valuation")
            now = {"valuation": self.elapsed, "subscription": self.life["seniority"], "onset": self.claim_duration}[
                start
            ]
            growth = growth * self._level(rule, time - stays.onset if start == "onset" else now + time)
            if start == "valuation" or rule["amount_at"] == "valuation":
                growth = growth / self._level(rule, now - self.amounts_age - INSTANT)
        return growth

    def _level(self, rule, months):
        years = np.maximum(months, 0) / 12
        force = np.log1p(min(self._own(rule["rate"]), rule.get("max_rate", inf)))
        return np.minimum(
            np.exp(force * (np.floor(years) if rule.get("steps") else years)), rule.get("max_multiple", inf)
        )

    def _with_costs(self, kind, item, stays, time, amount):
        """Yield the kind and the size of a payment once indexed, then of each expense that is a share of it."""
        amount = amount * self._indexed(item.get("indexation", item.get("inflation", ())), stays, time)
        amount = amount * stays.kept if kind == "benefit" else amount
        yield kind, -amount if kind == "premium" else amount
        for cost in self.contract.get("expenses", ()):
            if cost.get("of") == f"{kind}s":
                growth = self._indexed(cost.get("inflation", ()), stays, time)
                yield "expense", amount * self._own(cost["share"]) * self._scheduled(cost, stays, time) * growth

    # When payments fall due.

    def _slices(self, start, stop):
        """Return a time in the part of each month that lies between two times, and the length of that part."""
        low = np.maximum(self.month, start)
        length = np.maximum(np.minimum(self.month + 1, stop) - low, 0)
        return low + length * _shuffled(len(length), sqrt(2)), length

    def _dates(self, paid, every, origin, start, stop):
        """Return each month's time of payment, and the periods that it pays for. Periods count from `origin`."""
        if paid == "daily":
            time, length = self._slices(start, stop)
            return time, length / every
        # A payment in arrears belongs to the instant before it, and one in advance to the instant after.
        origin = origin + (-INSTANT if paid == "arrears" else INSTANT)
        time = origin + every * np.ceil((self.month - origin) / every) + 0 * start
        return time, (time < self.month + 1) & (time > start) & (time < stop)

    def _running(self, state, stays, stop):
        """Yield the kind, times and sizes of what falls due in each month, if the stays last until `stop`."""
        subscribed, annuities = -self.life["seniority"], []
        for item in (item for item in self.contract.get("annuities", ()) if item["state"] == state):
            zero = stays.onset if item.get("counted_from") == "onset" else stays.entered
            first = zero + self._own(item.get("deferred"), 0)
            last = np.minimum(zero + self._own(item.get("max_duration"), inf), self._until_age(item.get("end_age")))
            time, periods = self._dates(
                item.get("paid", "arrears"),
                MONTHS_IN[item.get("every", "month")],
                subscribed if item.get("on_policy_anniversaries") else first,
                np.maximum(first, stays.start),
                np.minimum(last, stop),
            )
            annuities.append((item, time, periods * self._net(item, self._scheduled(item, stays, time))))
        allowed = 1.0
        if annuities and "pool" in self.contract:
            wanted = sum(amount for *_, amount in annuities)
            drawn = np.diff(np.minimum(wanted.cumsum(axis=1), stays.pool), prepend=0)
            allowed = drawn / np.maximum(wanted, 1e-300)
            yield "pool", None, drawn
        for item, time, amount in annuities:
            yield from (
                (kind, time, size) for kind, size in self._with_costs("benefit", item, stays, time, amount * allowed)
            )

        for item in self.contract.get("premiums", ()):
            months = inf if state in listed(item["state"]) else self._own(item.get("waived_after", {}).get(state), 0)
            if not months:
                continue
            last = min(
                self.cover_end,
                self._until_age(item.get("end_age")),
                subscribed + self._own(item.get("max_seniority"), inf),
            )
            paid, every = item.get("paid", "advance"), MONTHS_IN[item.get("every", "month")]
            last = np.minimum(np.minimum(stays.entered + months, last), stop)
            time, periods = self._dates(paid, every, subscribed, stays.start, last)
            if paid == "advance":
                periods = periods * np.minimum((self.cover_end - time) / every, 1)
            amount = periods * self._net(item, self._scheduled(item, stays, time))
            yield from ((kind, time, size) for kind, size in self._with_costs("premium", item, stays, time, amount))

        for item in self.contract.get("expenses", ()):
            if "every" in item and state in listed(item["state"]):
                time, periods = self._dates("daily", MONTHS_IN[item["every"]], None, stays.start, stop)
                amount = periods * self._net(item, self._scheduled(item, stays, time))
                yield from ((kind, time, size) for kind, size in self._with_costs("expense", item, stays, time, amount))

    def _on_exit(self, state, to, stays, time):
        """Yield the kind, the times of settlement and the sizes of what is paid on an exit at these times."""
        for kind, key in (("benefit", "lump_sums"), ("expense", "expenses")):
            for item in self.contract.get(key, ()):
                if to in listed(item.get("to", ())) and state in listed(item["state"]):
                    is_due = self._is_covered(state, to, time) != item.get("during_waiting", False)
                    is_due = is_due & (time <= self._until_age(item.get("end_age")))
                    amount = is_due * self._net(item, self._scheduled(item, stays, time))
                    settled = 12 * (time // 12 + 1) - INSTANT if item.get("paid") == "year_end" else time
                    yield from ((k, settled, size) for k, size in self._with_costs(kind, item, stays, time, amount))

    def _is_covered(self, state, to, time):
        waiting = 0 if state in self.claim_states else self._own(self.contract.get("waiting", {}).get(to), 0)
        return self.life["seniority"] + time >= waiting

    # Who is where.

    def _zero_of_clock(self, table, stays):
        return {"age": -self.life["age"], "seniority": -self.life["seniority"], "duration": stays.entered}[table.clock]

    def _cells(self, table, stays, time):
        """Return the band of each stay, the cell at each time, and the months spent in that cell."""
        band, bands = 0, 1 if table.entry_ages is None else len(table.entry_ages)
        for axis in table.life_axes:
            band = band * len(axis.values) + list(axis.values).index(self.life[axis.column])
        band = band * bands
        if table.entry_ages is not None:
            began = -self.life["seniority"] if table.clock == "seniority" else stays.entered
            band = band + np.searchsorted(table.entry_ages[1:], (self.life["age"] + began + INSTANT) / 12)
        breaks, reading = table.breaks * MONTHS_IN[table.unit], time - self._zero_of_clock(table, stays)
        cell = np.searchsorted(breaks[1:-1], reading, side="right")
        return band, cell, reading - breaks[cell]

    def _hazard(self, table, stays, time):
        rates = table.intensities.sum(axis=0)
        so_far = np.cumsum(rates * np.diff(table.breaks), axis=1) - rates * np.diff(table.breaks)
        band, cell, inside = self._cells(table, stays, time)
        return so_far[band, cell] + rates[band, cell] * inside / MONTHS_IN[table.unit]

    def _survival(self, state, stays, time):
        start = np.maximum(stays.start, stays.no_exit_until)
        if self._has_own_rates(state):
            return np.exp(-self._own_hazard(state, stays, start, np.maximum(time, start)))
        table, time, hazard = self.tables[state], np.maximum(time, start), 0
        if early := self.first_year.get(state):
            hazard = self._hazard(early, stays, np.minimum(time, 12)) - self._hazard(
                early, stays, np.minimum(start, 12)
            )
            time, start = np.maximum(time, 12), np.maximum(start, 12)
        return np.exp(-hazard - self._hazard(table, stays, time) + self._hazard(table, stays, start))

    def _intensities(self, state, stays, time):
        table = self.tables[state]
        band, cell, _ = self._cells(table, stays, time)
        rates = table.intensities[:, band, cell]
        if early := self.first_year.get(state):
            rates = np.where(time < 12, early.intensities[:, band, cell], rates)
        rates = rates / MONTHS_IN[table.unit]
        if self._has_own_rates(state):
            rates = self._own_rates(state, rates, time)
        return rates * (time >= stays.no_exit_until)

    # The life's own rates.

    def _has_own_rates(self, state):
        return any(table.effects or table.shocks for table in (self.tables[state], self.first_year.get(state)) if table)

    def _own_rates(self, state, rates, time):
        """Return the table's monthly `rates` at these times, by exit, times the effects and then shocked."""
        table = self.tables[state]
        logs = [sum((self._log(e, time) for e in table.effects if e.to == to), 0 * time) for to in table.exits]
        rates = np.array([rate * np.exp(total) for rate, total in zip(rates, logs, strict=True)])
        for shocked, is_in_force in ((self.first_year.get(state, table), time < 12), (table, time >= 12)):
            for shock in shocked.shocks:
                exits = [table.exits.index(to) for to in shock.exits]
                rates[exits] = np.where(is_in_force, shock.applied_to(rates[exits], 1), rates[exits])
        return rates

    def _log(self, effect, time):
        if hasattr(effect, "clock"):
            reading = time + (self.life["seniority"] if effect.clock == "seniority" else self.elapsed)
            band = 0 if effect.ages is None else np.digitize((self.life["age"] + time) / 12, effect.ages[1:])
            return effect.logs[band, np.digitize(reading, effect.starts[1:])]
        logs = effect.logs[effect.levels.index(tuple(str(self.life[column]) for column in effect.by))]
        at = prod({"log": log, "": float}[function](self.life[column]) for column, function in effect.along)
        if effect.is_line:
            return np.polyval(np.polyfit(effect.knots, logs, 1), at)
        return np.interp(at, effect.knots, logs)

    def _own_hazard(self, state, stays, start, time):
        """Return the total hazard between two times, from the rates between every time at which they may change."""
        table, last = self.tables[state], self.month.size + 13
        whole = np.arange(last + 1.0)
        changes = [whole + (-now) % 1 for now in (0, self.life["seniority"], self.elapsed, self.life["age"])]
        breaks = table.breaks * MONTHS_IN[table.unit] + self._zero_of_clock(table, stays) + 0 * start
        breaks = breaks[:, ((breaks > 0) & (breaks < last)).any(axis=0)]
        edges = np.hstack([start, breaks, np.concatenate(changes) + 0 * start])
        edges = np.sort(np.clip(edges, start, np.maximum(start, last)), axis=1)
        rates = self._intensities(state, stays, (edges[:, 1:] + edges[:, :-1]) / 2).sum(axis=0)
        so_far = np.hstack([0 * start, (rates * np.diff(edges)).cumsum(axis=1)])
        # Each stay is moved along, so that one search serves them all.
        apart = np.arange(len(start))[:, None] * 2 * edges.max()
        return np.interp(np.minimum(time, edges[:, -1:]) + apart, (edges + apart).ravel(), so_far.ravel())

    def _ends(self, state, stays):
        """Return when each stay is no longer followed, and whether that is the end of its table."""
        table = self.tables[state]
        last = min(self.end, self.month.size, inf if state in self.claim_states else self.cover_end)
        table_end = table.breaks[-1] * MONTHS_IN[table.unit] + self._zero_of_clock(table, stays)
        return np.maximum(np.minimum(last, table_end), stays.start), table_end + 0 * stays.start < last

    def _discount(self, time):
        return np.exp(-np.log1p(self.rate) / 12 * time)

    def _record(self, kind, time, expected):
        months = np.broadcast_to(np.clip(time, 0, self.month.size + 11), expected.shape).astype(int)
        self.expected[kind] += np.bincount(months.ravel(), expected.ravel(), self.month.size + 12)
        self.present_value[kind] += (expected * self._discount(time)).sum()

    def _follow(self, state, stays):
        """Record the stays' expected payments, and yield each exit with its times and their chances."""
        table, (stop, at_table_end) = self.tables[state], self._ends(state, stays)
        for kind, time, size in self._running(state, stays, stop):
            if kind != "pool":
                self._record(kind, time, stays.chance * size * self._survival(state, stays, time))

        time, length = self._slices(stays.start, stop)
        intensities = self._intensities(state, stays, time)
        edges = self._survival(state, stays, np.clip(np.append(self.month, self.month.size), stays.start, stop))
        density = stays.chance * length * self._survival(state, stays, time) * intensities
        # Scaled so that no probability is gained or lost by the sample.
        density *= (stays.chance * (1 - edges[:, -1:])).sum() / max(density.sum(), 1e-300)
        exits = [(to, time, chance) for to, chance in zip(table.exits, density, strict=True)]
        staying = stays.chance * edges[:, -1:]
        closing_exit = self._closing_exit(state, table)
        if table.closed and closing_exit in table.exits:
            exits.append((closing_exit, stop, staying * at_table_end))
            staying = staying * ~at_table_end
        elif table.closed and closing_exit is None:
            self.at_closure += (staying * at_table_end).sum()
        elif not table.closed:
            self.beyond_table += (staying * at_table_end).sum()

        for to, time, chance in exits:
            for kind, settled, size in self._on_exit(state, to, stays, time):
                self._record(kind, settled, chance * size)
            goes_on = self._goes_on(state, to, time)
            yield to, time, chance * goes_on
            if self.with_variance:
                yield None, time, chance * ~goes_on, to
        if self.with_variance:
            yield None, stop, staying, None

    def _closing_exit(self, state, table):
        """Return the exit that is named, or else the only one, unless that would start a claim."""
        starts_claim = state not in self.claim_states and table.exits[0] in self.claim_states
        return table.closing_exit or (table.exits[0] if len(table.exits) == 1 and not starts_claim else None)

    def _goes_on(self, state, to, time):
        is_followed = self._is_covered(state, to, time) & (to in self.tables)
        if to == self.contract.get("paid_up", {}).get("state"):
            is_followed = is_followed & (self._kept(time) > 0)
        return is_followed if to in self.claim_states else is_followed & (time < self.cover_end)

    def _kept(self, time):
        return step(self.contract["paid_up"]["values"], (self.life["seniority"] + time) / 12)

    def _remembers(self, state, stays, to):
        """Return whether what follows an exit depends on which of these stays it ends, and not on its time alone."""
        reads_onset = any(word in str(self.contract) for word in ("onset", "claim_duration"))
        carries_onset = reads_onset and {state, to} <= self.claim_states
        carries_more = self.with_variance or "pool" in self.contract or np.ptp(stays.kept) > 0
        return np.ptp(stays.start) > 0 and (carries_onset or carries_more)

    def _enter(self, to, ways):
        """Return a sample of the stays that begin in a state. Without a state, note how the contracts end."""
        samples = []
        for state, stays, time, chance, *last_exit in ways:
            if (total := chance.sum()) < 2e-6:
                continue
            count = ceil(self.sample * total**0.4)
            row, month = _spread(chance, time, count, are_alike=not self._remembers(state, stays, to))
            before, when = stays[row], time[row, month][:, None]
            pool, paid = before.pool, before.paid
            if self.with_variance or "pool" in self.contract:
                for kind, due, size in (
                    *self._running(state, before, when),
                    *self._on_exit(state, *last_exit or [to], before, when),
                ):
                    if kind == "pool":
                        pool = pool - size.sum(axis=1, keepdims=True)
                    else:
                        paid = paid + (size * self._discount(due)).sum(axis=1, keepdims=True)
            if to is None:
                self._outcomes.append((np.full(count, total / count), paid.ravel()))
                continue
            is_new_claim = state not in self.claim_states
            kept = self._kept(when) if to == self.contract.get("paid_up", {}).get("state") else before.kept
            unseen = when + self._seen_from(self.tables[to]) * is_new_claim
            onset = when if is_new_claim else before.onset
            samples.append((np.full_like(when, total / count), when, when, onset, unseen, pool, kept, paid))
        if not samples:
            return None
        stays = Stays(*map(np.concatenate, zip(*samples, strict=True)))
        return stays[np.argsort(stays.start.ravel())]


def _spread(chance, time, count, are_alike):
    """Return the rows and months of a sample that is spread evenly over the stays and over the times of their exits."""
    evenly = (np.arange(count) + 0.5) / count * chance.sum()
    if are_alike:
        order = np.argsort(time.ravel())
        return np.divmod(order[np.searchsorted(chance.ravel()[order].cumsum(), evenly)], time.shape[1])
    row = np.searchsorted(chance.sum(axis=1).cumsum(), evenly)
    so_far = chance[row].cumsum(axis=1)
    return row, (so_far < _shuffled(count, GOLDEN) * so_far[:, -1:]).sum(axis=1)


def _shuffled(count, stride):
    """Return a column of evenly spaced numbers between 0 and 1, in an order that keeps like ones apart."""
    return (np.argsort(np.argsort(np.arange(count) * stride % 1))[:, None] + 0.5) / count
