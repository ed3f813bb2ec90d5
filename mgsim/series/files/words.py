"""The words by which publishers say what a column or a row is, in the languages that are met most."""

import re
from functools import lru_cache


class Words:
    """Stems count anywhere in a word, and `whole` words only by themselves. `camelCase` and `snake_case` are words."""

    def __init__(self, stems: str, whole: str = "") -> None:
        self.pattern = re.compile("|".join([*stems.split(), *(rf"(?<![a-z]){w}(?![a-z])" for w in whole.split())]))

    def __call__(self, text: str) -> bool:
        return bool(self.pattern.search(_plain(text)))

    def without(self, text: str) -> str:
        return self.pattern.sub("", _plain(text))


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text[:300]).casefold().strip()


TIME = Words("time date stamp epoch unix zeit datum fecha utc millis", "ts t dt start end from to at period tid dato")
_SURELY_TIME = Words(
    "stamp epoch unix datum fecha date$ (?<!life)time$", "time date datetime dt ts zeit utc start end at"
)
_OF_A_SITE = Words("grid netz batter lifetime", "net")
START = Words("start begin début debut inicio inizio", "from von van fra od alku")
_END = Words(
    "ending endtime enddate endzeit enddatum eind slutt slutdat loppu päätty koniec konec hasta 終了 结束",
    "end ende bis to tot til until fin fim fine final he slut",
)
SECONDARY = Words(
    "revis updat creat publi modif receiv insert issue extract download generated loaded erstellt geändert",
    "sunrise sunset run bill peak max (?<!:)min",
)
"""Of a time at which a row was made or its peak came, and not the one that it is about."""

DRAWN = Words(
    r"consum consomm usage verbrauch verbruik f[oö]rbru[kg] kulutus bezug afname soutir preliev prelev pob[oó]r prejet "
    r"import deliver(?!y) purchas bought demand from.grid mains general.supply odběr tarbimine "
    r"a\+ \+a 1\.8\.\d 1\.29\.0",
    r"load use used last gc cl e\d ae levering house home",
)
FED = Words(
    r"export einspeis inject inje[cç] immiss immess terug oddan feed surplus return receiv sold excedent vertid "
    r"generat generaci to.grid produ[ckz] erzeug solar yield ertrag opwek dodávka tuotanto "
    r"a-(?!\w) (?<!\w)-a(?!\w) 2\.8\.\d 2\.29\.0",
    r"pv wind gen gg b\d",
)
SOLD = Words("export feed.?in einspeis inject terug sell", "fit")
OUTPUT = Words(
    "generat produ[ckz] erzeug solar.?power yield ertrag output ^electricity$ ^p$", "pv pac e.?today e.?total"
)
WEATHER = Words("radia rad\\b sky speed sfc", "sun global ghi dni dhi")
SUN_OR_WIND = Words("", "wind solar")
WHOLE_LOAD = Words("consum consomm verbrauch verbruik demand usage", "load last house home")
PART = Words(
    r"self eigen direct unmet served reactiv reaktiv blind forecast max (?<!\d)(?<!\d.)min peak avg.?volt "
    "heat wärme water boiler pump hvac charger controlled office kitchen light pool batter",
    r"l1 l2 l3 q\d gas ev car cl",
)
"""Of what is not the whole of a site's load."""
REGISTER = Words(
    r"1\.8\.[1-9] tari[ef]+.?\d (?:off.?|on.?)?peak shoulder",
    r"[te][1-4] l[1-3] (?:(?<=mains.)|(?<=phase.))[abc1-3] ht nt hc hp day night dag nacht",
)
"""Of one of the registers or phases between which a meter divides what it counts."""
STATE = Words("status quality", "mode state source")
ENERGY = Words("energ arbeit consum usage verbrauch verbruik f[oö]rbru[kg] kulutus volume menge mængde määrä", "qty")
POWER = Words("power leistung puissance poten[czs] vermogen effe[ck]t pv.estimate", "moč moc")
COUNTER = Words("counter zähler register meter.?reading meterstand cumul total index lifetime", r"reading stand t\d")
TOTAL = Words(r"total \bsum gesamt average \bmean mittel schnitt")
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


_SAYS_NO_DRAWING = re.compile("(?i)(?:terug|re).?(?:levering|deliver)|usage")


def names_an_end(name: str) -> bool:
    return _END(name) and not START(name)


def names_a_flow(name: str) -> bool:
    """Whether it speaks of power or energy, and not of the time at which that was read."""
    is_of_energy = ENERGY(name) or POWER(name) or DRAWN(name) or FED(name) or _OF_A_SITE(name)
    return is_of_energy and not _SURELY_TIME(name)


def direction(text: str) -> str:
    """ "drawn" or "fed", as seen from the site, or "" if the text says neither or both."""
    is_fed = FED(text)
    is_drawn = DRAWN(_SAYS_NO_DRAWING.sub("", text) if is_fed else text)
    return "drawn" if is_drawn and not is_fed else "fed" if is_fed and not is_drawn else ""
