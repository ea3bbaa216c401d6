"""What names and single cells say: the reader's vocabulary."""

import re
import unicodedata
from functools import lru_cache

from analysis.panels.records import LEVELS
from pipeline.files import MISSING

GAPS = frozenset(MISSING) | {
    ".", "..", "...", "…", "-", "--", "---", "–", "—", ":", "?", "n.a.", "n.a", "(na)", "nd",
    "n.d.", "missing", "inf", "-inf", "#n/a n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!",
    "#name?", "#null!", *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),
}  # fmt: skip

# The parts that a time may be split into, coarsest first, each with its largest value.
PARTS = {
    r"[fc]?(year|yr)|yyyy|yy|fy|jahr|annee|ann?o|jaar": 9999,
    r"half|semester": 2,
    r"f?(quarter|qtr)|q|qq|quartal|trimestre": 4,
    r"month(name|ofyear)?|mon|mo|mth|mm|monat|mois|mes": 12,
    r"period": 366,
    r"week(ofyear)?|wk|woche|semaine": 53,
    r"day(of(month|year))?|dd|doy|tag|jour|dia": 366,
    r"hour(ofday|ending)?|hr|hh|stunde|heure|hora": 24,
    r"time|zeit|uhrzeit": 2400,
    r"minute": 59,
}
YEAR, MONTH, DAY, HOUR = 0, 3, 6, 7  # positions in PARTS
_INITIALS = {"y": YEAR, "m": MONTH, "d": DAY, "h": HOUR}  # which count only beside other parts
_PARTS = [rf"(ref|obs|cal|calendar|fiscal|report|iso)?({p})(no|nr|num|number)?" for p in PARTS]

_TIME = (
    r"(obs(ervation)?|data|sas|cal|trade|[dmqwy])?dates?|datum|fecha|caldt|datetime|timestamp|epoch"
    r"|time(period|id|index|step)?|t|dt|ds|ym|yq|yy(yy)?(mm(dd)?|qq?|ww)|y(ea)?r(mon?(th)?|qtr|quarter)"
    r"|wave|step|weekday|dayofweek|dow|" + "|".join(_PARTS)
)
_ROW_NUMBER = r"index|idx|id|obs|row(n(o|um|umber|ames))?|n[or]?|x|unnamed\d+|(index)?level\d"
_ID = r"perm(no|co)|gvkey|cusip|cik|sic(cd)?|naics|fips|(zip|post)?code|(firm|unit|station|store)id"
_KEY = (
    r"id|i|key|firm|company|entity|unit|ticker|symbol|stock|asset|country|state|county|region|city"
    r"|station|site|store|item|product|zone|pickup|dropoff|origin|destination|sector|industry"
    r"|portfolio|series|variable|subject|group|name"
)
_TOTAL = r"(grand|sub)?totals?|totale|totaal|sums?|summe|somme|suma|gesamt|insgesamt|overall|all"
_SUMMARY = _TOTAL + (
    r"|world|aggregate|means?|averages?|avg|mittel(wert)?|moyenne|median|min(imum)?|max(imum)?"
    r"|std|stdev|sd|count|annual"
)


def is_gap(cell: str) -> bool:
    return cell.lower() in GAPS


def is_marked_number(cell: str) -> bool:
    """A number with something attached, as in 5%, 1.2* or 3 kg. It is a value, and no label."""
    return bool(re.fullmatch(r"[^\w\s]{0,2}\s?\d[\d.,]*(\s?[^\w\s]+|\s[a-zA-Z]{1,3})", cell))


def is_words(cell: str) -> bool:
    """Text with no digit, which no typing slip makes of a number or a date."""
    return not is_gap(cell) and not re.search(r"\d", cell)


def names_time(name: str) -> bool:
    return _is_called(name, _TIME)


def names_label(name: str) -> bool:
    return name == "#" or _is_called(name, _ROW_NUMBER) or names_key(name)


def names_id(name: str) -> bool:
    """A name that only an identifier has, unlike ID, which may be Idaho."""
    return _is_called(name, _ID) or bool(re.search(r"[ _.](?i:id|code)$|[a-z](I[Dd]|Code)$", name))


def names_key(name: str) -> bool:
    return names_id(name) or _is_called(name, _KEY)


def part_of_time(name: str) -> int | None:
    """The position in PARTS of what a column of this name holds."""
    named = (i for i, pattern in enumerate(_PARTS) if _is_called(name, pattern))
    return next(named, _INITIALS.get(name.lower()))


def names_total(name: str) -> bool:
    """A total and nothing more: `Total`, but not `Total assets`."""
    return _is_called(name, _TOTAL + "|world")


def names_mean(name: str) -> bool:
    return _is_called(name, "mean|average|avg")


def mentions_summary(name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return any(re.fullmatch(_SUMMARY, word) for word in re.findall("[a-z]+", spaced.lower()))


def carried_on(cells: list[str]) -> list[str]:
    """Each blank as the cell before it, which a spreadsheet merged with it."""
    last = ""
    return [last := cell or last for cell in cells]


def loosely(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())


@lru_cache(maxsize=1 << 16)
def _is_called(name: str, pattern: str) -> bool:
    """In any header row, and whatever the case, accents or punctuation."""
    levels = unicodedata.normalize("NFKD", name.lower()).split(LEVELS)
    return any(re.fullmatch(pattern, re.sub(r"[\W_]", "", level)) for level in levels)
