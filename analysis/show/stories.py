"""The factors' stories as sentences. Each clause states one finding of the study, and no cause."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from analysis.show.wording import listed
from analysis.studies.stories import FEWEST_TRIPS, VOLUME, Contrast, Pair, Rhythm, Side, Stories
from analysis.studies.study import MODES
from analysis.studies.trips import HOLIDAY, KINDS, SATURDAY, SUNDAY

# The names are spelled out here, because strftime would follow the machine's language.
MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip
NOTHING_LEFT = "Nothing is left of it once counting noise is taken out."
NO_MOVE = "This pair moves nothing"
CHANCE = "These {} cannot be told from noise, so all this may be chance."
MOST_DAYS_NAMED = 5
NOUNS = [f"{label}s" for label in MODES.values()]


def percent(share: float) -> str:
    """Write a share as a percentage, with a decimal only if it is under 10% or near 100%."""
    if share < 0.0005:
        return "under 0.1%"
    return f"{share:.0%}" if 0.0995 <= share < 0.995 else f"{share:.1%}"


def where_it_loads(side: Side, mode: int, names: Sequence[str], weight: str | None = None) -> str:
    """Say in which zones a factor loads, and whether it sets some against others."""
    if side.empty:
        return "It moves nothing." if weight else NOTHING_LEFT
    up, down = (listed([names[zone] for zone in zones]) for zones in (side.up, side.down))
    if up and down:
        return f"Sets {_noun(mode, weight)} in {up} (red) against {down} (blue)."
    return f"Weighs {_noun(mode, weight)} mostly one way, most of all in {up or down}."


def _noun(mode: int, weight: str | None) -> str:
    """Name what a mode's factors move: "pickups", or "the fare_amount of pickups"."""
    return f"the {weight} of {NOUNS[mode]}" if weight else NOUNS[mode]


@dataclass(frozen=True)
class Narrator:
    """Puts the findings about one fit into sentences."""

    told: Stories
    names: Sequence[str]  # of the zones
    dates: Sequence[date]
    holidays: Sequence[str | None]
    weekend: tuple[int, ...] = (SATURDAY, SUNDAY)  # Monday is 0.
    weight: str | None = None  # a short name for what was summed, if trips were not counted

    def factor(self, mode: int, factor: int) -> str:
        """Describe one factor: where it loads, how much it explains, and when it is high."""
        side = self.told.sides[mode][factor]
        where = where_it_loads(side, mode, self.names, self.weight)
        if side.empty:
            return where
        pickup, dropoff = (side.partner, factor) if mode else (factor, side.partner)
        if not (pair := self.told.pairs[pickup][dropoff]).is_sound:
            return f"{where} It explains {percent(side.share)} of the variance."
        rhythm = pair.rhythm
        when = self._when(rhythm, high=True) or self._level(rhythm) or self._peak(rhythm)
        partner = f"{list(MODES.values())[1 - mode]}\N{NO-BREAK SPACE}{side.partner + 1}"
        return (
            f"{where} It explains {percent(side.share)} of the variance. "
            f"Its main pair, with {partner}, {when}."
        )

    def headline(self, pickup: int, dropoff: int) -> str:
        """Sum up a pair of a pickup factor and a drop-off factor in one line."""
        start, end = self.told.sides[0][pickup], self.told.sides[1][dropoff]
        pair = self.told.pairs[pickup][dropoff]
        if fault := self._fault(pair):
            return fault
        days = _days_text(pair.rhythm.kinds.high, self.weekend)
        when = days or _months_text(pair.rhythm.months.high)
        if self.told.rotated:
            here, there = self.district(0, pickup), self.district(1, dropoff)
            route = f"Within {here}" if here == there else f"From {here} to {there}"
            return route + f", high {when}" * bool(when)
        if self.told.is_volume(pickup, dropoff):
            varies = f"{self.weight} varies" if self.weight else "trips vary"
            return f"Plain volume explains {percent(pair.share)} of how {varies} from day to day"
        if bool(start.down) != bool(end.down):
            mode, side = (0, start) if start.down else (1, end)
            noun, s = _noun(mode, self.weight), "s" * bool(self.weight)
            up, down = (self.names[zones[0]] if zones else "" for zones in (side.up, side.down))
            if up and pair.tilts[mode]:
                return _capitalised(f"{when}, {noun} tilt{s} toward {up}")
            if up and pair.swings[mode]:
                return _capitalised(f"{noun} swing{s} between {up} and {down}")
        leader = pair.flows[0]
        here, there = self.names[leader.pickup], self.names[leader.dropoff]
        route = f"within {here}" if leader.pickup == leader.dropoff else f"from {here} to {there}"
        way = "more" if leader.trips > 0 else "less" if self.weight else "fewer"
        pattern = f"A pattern {f'that is high {when}, ' if when else ''}"
        return f"{pattern}led by {way} {self.weight or 'trips'} {route}"

    def district(self, mode: int, factor: int) -> str:
        """Name a rotated factor for its heaviest zone."""
        side = self.told.sides[mode][factor]
        return "" if side.empty else f"the {self.names[(side.up or side.down)[0]]} district"

    def _fault(self, pair: Pair) -> str:
        """Say why a pair cannot be described, if it cannot."""
        if pair.trips < FEWEST_TRIPS:
            return f"Too few trips: this pair rests on about {max(round(pair.trips), 1)}"
        if self.told.chance:
            return f"These {'sums' if self.weight else 'trips'} cannot be told from noise"
        if self.weight and not pair.flows:
            return NO_MOVE
        return "" if pair.flows and pair.is_sound else "This pair is mostly counting noise"

    def pair(self, pickup: int, dropoff: int) -> str:
        """Describe a pair: how much it explains, and when it is high and low."""
        pair = self.told.pairs[pickup][dropoff]
        subject, rhythm = (
            f"Pickup factor {pickup + 1} with drop-off factor {dropoff + 1}",
            pair.rhythm,
        )
        if not pair.flows:
            return f"{subject}: {f'{NO_MOVE}.'.lower() if self.weight else NOTHING_LEFT.lower()}"
        share = f"explains {percent(pair.share)} of the variance"
        if abs(pair.with_total) >= VOLUME:
            way = "with" if pair.with_total > 0 else "against"
            share += f", and moves {way} the day’s total of {self.weight or 'trips'}"
        if not pair.is_sound:
            return f"{subject} {share}. Any pattern in it may be chance."
        high, low = self._when(rhythm, high=True), self._when(rhythm, high=False)
        both = f"{high}, and {low.removeprefix('is ')}" if high and low else high or low
        findings = filter(None, [both, self._level(rhythm)])
        sentences = [f"{subject} {share}.", *(f"It {finding}." for finding in findings)]
        if rhythm.lone_day is not None:
            sentences.append(f"Much of it is one day, {self._day(rhythm.lone_day)}.")
        elif len(sentences) == 1:
            sentences.append(f"It {self._peak(rhythm)}.")
        chance = CHANCE.format("sums" if self.weight else "counts")
        return " ".join(sentences + [chance] * self.told.chance)

    def _level(self, rhythm: Rhythm) -> str:
        if not rhythm.level:
            return ""
        way = "up" if rhythm.level.rises else "down"
        if rhythm.level.day is None:
            return f"drifts {way} over the period"
        return f"steps {way} around {_date_text(self.dates[rhythm.level.day])}"

    def _peak(self, rhythm: Rhythm) -> str:
        return f"peaks on {self._day(rhythm.highest)}"

    def _day(self, day: int) -> str:
        holiday = self.holidays[day]
        return _date_text(self.dates[day]) + (f" ({holiday})" if holiday else "")

    def _when(self, rhythm: Rhythm, high: bool) -> str:
        """Write a clause such as "is high on Sundays and in June", or nothing if none holds."""

        def side(contrast: Contrast) -> tuple[int, ...]:
            return contrast.high if high else contrast.low

        days = _days_text(side(rhythm.kinds), self.weekend)
        when = " and ".join(filter(None, [days, _months_text(side(rhythm.months))]))
        return when and f"is {'high' if high else 'low'} {when}"


def _days_text(kinds: Sequence[int], weekend: tuple[int, ...]) -> str:
    """Name kinds of day, as in "on Mondays to Thursdays and holidays"."""
    if len(kinds) > MOST_DAYS_NAMED and not set(range(SATURDAY)) <= set(kinds):
        return "on most days of the week"
    names = [f"{KINDS[kind]}s" if kind != HOLIDAY else "holidays" for kind in kinds]
    run = [kind for kind in kinds if kind < SATURDAY]
    if len(run) > 2 and run[-1] - run[0] == len(run) - 1:
        whole = len(run) == SATURDAY and weekend == (SATURDAY, SUNDAY)
        names[: len(run)] = ["weekdays" if whole else f"{names[0]} to {names[len(run) - 1]}"]
    return listed(names) and f"on {listed(names)}"


def _months_text(months: Sequence[int]) -> str:
    """Name months, as in "from December to February" or "in May and July"."""
    starts = [month for month in months if (month - 1) % 12 not in months]
    if len(starts) == 1 and len(months) > 2:
        return f"from {MONTHS[starts[0]]} to {MONTHS[(starts[0] + len(months) - 1) % 12]}"
    return f"in {listed([MONTHS[month] for month in months])}" if months else ""


def _date_text(day: date) -> str:
    return f"{day.day} {MONTHS[day.month - 1]} {day.year}"


def _capitalised(sentence: str) -> str:
    return sentence[0].upper() + sentence[1:]
