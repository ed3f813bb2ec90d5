"""The words by which publishers say what a column or a row is, in the languages that are met most."""

import re
from functools import lru_cache


class Words:
    """Stems count anywhere in a word, and `whole` words only by themselves. `camelCase` and `snake_case` are words."""

    def __init__(self, stems: str, whole: str = "") -> None:
        self.pattern = re.compile("|".join([*stems.split(), *(rf"(?<![a-z]){w}(?![a-z])" for w in whole.split())]))

    def __call__(self, text: str) -> bool:
        return bool(self.pattern.search(_plain(text)))


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text[:300]).casefold().strip()


TIME = Words("time date stamp epoch unix zeit datum fecha utc millis", "ts t dt start end from to at period tid dato")
_SURELY_TIME = Words("stamp epoch unix datum fecha", "time date datetime zeit utc start end at")
_OF_A_SITE = Words("grid netz batter lifetime", "net")
START = Words("start begin début debut inicio inizio", "from von van fra od alku")
_END = Words("ending endtime enddate endzeit enddatum eind", "end ende bis to tot til until fin fim fine he slut")
SECONDARY = Words(
    "revis updat creat publi modif receiv insert issue extract download generated loaded erstellt geändert", "run bill"
)
"""Of a date on which a row was made, and not one that it is about."""

DRAWN = Words(
    r"consum consomm usage verbrauch verbruik f[oö]rbru[kg] kulutus bezug afname soutir preliev prelev pob[oó]r prejet "
    r"import deliver purchas bought demand odběr tarbimine a\+ \+a 1\.8\.\d 1\.29\.0",
    r"load use used last gc e\d ae levering house home",
)
FED = Words(
    r"export einspeis inject inje[cç] immiss immess terug oddan feed surplus return receiv sold excedent vertid "
    r"generat produ[ckz] erzeug solar yield ertrag opwek dodávka tuotanto a-(?!\w) (?<!\w)-a(?!\w) 2\.8\.\d 2\.29\.0",
    r"pv wind gg b\d",
)
OUTPUT = Words("generat produ[ckz] erzeug solar.?power yield ertrag output ^electricity$ ^p$", "pv")
WEATHER = Words("radia rad\\b sky speed sfc", "sun global ghi dni dhi")
SUN_OR_WIND = Words("", "wind solar")
WHOLE_LOAD = Words("consum consomm verbrauch verbruik demand usage", "load last house home")
PART = Words("self eigen direct unmet served reactiv reaktiv blind forecast max min peak avg.?volt", "l1 l2 l3 q\\d")
ENERGY = Words("energ arbeit consum usage verbrauch verbruik f[oö]rbru[kg] kulutus volume menge mængde määrä", "qty")
POWER = Words("power leistung puissance poten[czs] vermogen effe[ck]t", "moč moc")
COUNTER = Words("counter zähler register meter.?reading meterstand cumul total index lifetime", "reading stand")
TOTAL = Words("^total ^sum ^gesamt ^average ^mean")
SERIES = Words(
    "entity statistic sensor regist channel kanal meter device item topic field measurement series metric parameter "
    "variable phase node obis",
    "name id nmi mpan mprn ean cups tag key site building circuit asset location station customer",
)
"""Of a column that says which series a row belongs to."""
OTHER_MEASURE = Words(
    "volt current strom.?stärke freq temp humid pressure reactiv reaktiv blind apparent factor cost kost charge status "
    "quality flag duration number serial count precip",
    "id no nr soc hz",
)


def names_an_end(name: str) -> bool:
    return _END(name) and not START(name)


def names_a_flow(name: str) -> bool:
    """Whether it speaks of power or energy, and not of the time at which that was read."""
    is_of_energy = ENERGY(name) or POWER(name) or DRAWN(name) or FED(name) or _OF_A_SITE(name)
    return is_of_energy and not _SURELY_TIME(name)


def direction(text: str) -> str:
    """ "drawn" or "fed", as seen from the site, or "" if the text says neither or both."""
    is_drawn, is_fed = DRAWN(re.sub("(?i)(?:terug|re).?(?:levering|deliver)", "", text)), FED(text)
    return "drawn" if is_drawn and not is_fed else "fed" if is_fed and not is_drawn else ""
