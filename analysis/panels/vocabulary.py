"""The words that the reader knows: marks for gaps, and the names of times, keys and totals.

To teach it another word, add that to its list. Names are matched in lower case, with no accents,
spaces or punctuation.
"""

import re
import unicodedata
from functools import lru_cache

from analysis.panels.records import LEVEL_SEPARATOR
from pipeline.files import MISSING

GAPS = frozenset(MISSING) | {
    ".", "..", "...", "…", "-", "--", "---", "–", "—", ":", "?", "n.a.", "n.a", "(na)", "nd",
    "n.d.", "missing", "inf", "-inf", "#n/a n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!",
    "#name?", "#null!", *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),
}  # fmt: skip

# A time may be split into these parts. They stand coarsest first, each with its largest value.
TIME_PARTS = {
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
YEAR, MONTH, DAY, HOUR = 0, 3, 6, 7  # These are positions in TIME_PARTS.
# An initial names a part of a time only beside other parts.
_INITIALS = {"y": YEAR, "m": MONTH, "d": DAY, "h": HOUR}
_PART_NAMES = [
    rf"(ref|obs|cal|calendar|fiscal|report|iso)?({part})(no|nr|num|number)?" for part in TIME_PARTS
]

_TIME = (
    r"(obs(ervation)?|data|sas|cal|trade|[dmqwy])?dates?|datum|fecha|caldt|datetime|timestamp|epoch"
    r"|time(period|id|index|step)?|t|dt|ds|ym|yq|yy(yy)?(mm(dd)?|qq?|ww)|y(ea)?r(mon?(th)?|qtr|quarter)"
    r"|wave|step|weekday|dayofweek|dow|" + "|".join(_PART_NAMES)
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
    """Whether a cell is a number with something attached, as in 5%, 1.2* or 3 kg."""
    return bool(re.fullmatch(r"[^\w\s]{0,2}\s?\d[\d.,]*(\s?[^\w\s]+|\s[a-zA-Z]{1,3})", cell))


def is_flagged(cell: str) -> bool:
    """Whether a cell is a value or a gap with a publisher's flag, as in 61.5 p, 7(e) or `: c`."""
    flagged = r"(-?\d+[.,]\d+|:) ?[a-z]{1,3}|(-?\d[\d.,]*|:) ?[(\[][a-z]{1,3}[)\]]"
    return is_marked_number(cell) or bool(re.fullmatch(flagged, cell, re.IGNORECASE))


def is_words(cell: str) -> bool:
    """Whether a cell is text with no digit, and so cannot be a mistyped number or date."""
    return not is_gap(cell) and not re.search(r"\d", cell)


def is_time_name(name: str) -> bool:
    return _is_called(name, _TIME)


def is_label_name(name: str) -> bool:
    """Whether a name could be that of row numbers or of a key."""
    return name == "#" or _is_called(name, _ROW_NUMBER) or is_key_name(name)


def is_id_name(name: str) -> bool:
    """Whether only an identifier could have this name. ID alone does not count: it may be Idaho."""
    return _is_called(name, _ID) or bool(re.search(r"[ _.](?i:id|code)$|[a-z](I[Dd]|Code)$", name))


def is_key_name(name: str) -> bool:
    """Whether a name is usual for a column that tells series apart, such as `firm`."""
    return is_id_name(name) or _is_called(name, _KEY)


def part_of_time(name: str) -> int | None:
    """Return the position in TIME_PARTS of what a column of this name holds, or None."""
    named = (i for i, pattern in enumerate(_PART_NAMES) if _is_called(name, pattern))
    return next(named, _INITIALS.get(name.lower()))


def is_total_name(name: str) -> bool:
    """Whether a name says total and nothing more: `Total`, but not `Total assets`."""
    return _is_called(name, _TOTAL + "|world")


def is_mean_name(name: str) -> bool:
    return _is_called(name, "mean|average|avg")


def mentions_summary(name: str) -> bool:
    """Whether any word of a name is one such as total, mean or max."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return any(re.fullmatch(_SUMMARY, word) for word in re.findall("[a-z]+", spaced.lower()))


def fill_forward(cells: list[str]) -> list[str]:
    """Fill each blank with the cell before it, which undoes a spreadsheet's merging of cells."""
    last = ""
    return [last := cell or last for cell in cells]


def normalize(label: str) -> str:
    """Remove differences of case, spacing and a final full stop, so that labels can be matched."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())


@lru_cache(maxsize=1 << 16)
def _is_called(name: str, pattern: str) -> bool:
    """Whether any header row of a name fits a pattern, ignoring case, accents and punctuation."""
    levels = unicodedata.normalize("NFKD", name.lower()).split(LEVEL_SEPARATOR)
    return any(re.fullmatch(pattern, re.sub(r"[\W_]", "", level)) for level in levels)
