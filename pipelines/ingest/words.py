"""What the words of a header mean, in English, Russian, German, French and a few other languages."""

import re
import unicodedata
from functools import lru_cache

_LOOKALIKES = str.maketrans("асеокмнрхвт", "aceokmhpxbt")


def plain(text: str) -> str:
    """Lower case without accents, with `_` and the joints of camelCase as spaces."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:400].replace("º", "°").replace("˚", "°").replace("№", "#"))
    text = unicodedata.normalize("NFKD", text).casefold().replace("_", " ")
    return " ".join(unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", text)).replace("й", "и").split())


@lru_cache(maxsize=8192)
def comparable(text: str) -> str:
    """A name as it is compared with the user's, who cannot see whether Т1 is Cyrillic."""
    return plain(text.lower()).translate(_LOOKALIKES)


def _starts(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d])(?:{words})")


def _whole(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?:{words})\.?:?$")


DATE = _starts("date|datum|дата|fecha|日期|日付")
TIME = _starts(
    r"time|date|datum|zeit|uhrzeit|messzeit|heure|horodat|temps\b|tempo\b|tiempo|fecha|hora\b|czas|tijd|дата|врем|"
    r"elapsed|epoch|unix|millis|uptime|runtime|duration|duree|dauer|laufzeit|x value|last changed|last updated|"
    r"created|utc\b|gmt\b|时间|日期|日時|時間|시간|"
    r"^(?:ts|sec|secs|seconds?|minutes|hours|days|sekunden|секунды|ms)$|^t\W*(?:s|sec|ms|min|h|с|сек|мин|ч)\W*$"
)
ELAPSED = _starts("elapsed|uptime|runtime|duration|duree|dauer|laufzeit|relativ|ecoule|прошло|millis")
ZONE = _starts("time ?zone|zeitzone|fuseau|часовои пояс|(?:utc|gmt) offset")
START = _starts("start|trigger|begin|debut|начал|старт")
MILLISECONDS = _whole("ms|msec|millitm|milliseconds?|мс")
CLOCK_PARTS = tuple(
    map(
        _whole,
        (
            "year|yyyy|yr|jahr|annee|год",
            "month|mon|mo|monat|mois|месяц",
            "day|dd|tag|jour|день",
            "hours?|hh|hr|stunde|heure|час",
            "minutes?|min|минута|мин",
            "seconds?|sec|ss|sekunde|seconde|секунда|сек",
        ),
    )
)

TEMPERATURE = _starts(
    r"[a-z]{0,14}(?<!at)temp(?!s\b|o\b)|tmp|therm|celsius|fahrenheit|kelvin|темп|термо|teplota|温度|온도|"
    r"[tт]\d|[tт]\b|tc ?\d|pt ?100|ds18|[tт](?:in|out|amb|air|sup|ret|под|обр|нв|вх|вых)"
)
FLOW = _starts(
    r"[a-z]{0,8}flow|durchfl|volumenstrom|massenstrom|debit|расход|подпитк|caudal|portata|流量|"
    r"volume|объем|масса|totali[sz]|counter|zahler|compteur|счетчик|[g]\d"
)
# These are never the water's temperature or flow, whatever their unit.
DERIVED = _starts(
    r"dew|taupunkt|rosee|росы|alarm|limit|threshold|grenzw|seuil|set ?point|sollwert|consigne|уставк|target|"
    r"delta(?: ?t(?:emp\w*)?)?\b|δ|d[tт]\b|[tт]\d ?- ?[tт]\d|"
    r"diff\b|differen|разност|перепад|heat ?index|wet ?bulb|(?<!/)std(?:dev)?\b|status|qualit|validity|flags?\b|error"
)
OTHER = _starts(
    r"humid|rh\b|feucht|luftfeucht|влажн|press|druck|давлен|batt|volt|spannung|напряж|serial|s/n|level|уровень|"
    r"rssi|power|leistung|мощност|energ|энерг|качеств|статус|состояни"
)
EVENT = _starts("host|button|coupler|end of file|eof|stopped|started|event")
REMARK = _starts("comment|note|remark|event|alarm|mode|state|stat|bemerk|kommentar|remarque|коммент|примеч|событ")
ROW_NUMBER = _whole(
    r"#.*|no|nr|n|n°|num|number|id|idx|index|row|line|rec|record|rn|scan|sweep|sample|reading #|count|lfd\.? ?nr|номер|"
    r"(?:scan|sweep|sample|record|row) ?(?:#|no|number)|entry id|п/п|unnamed: 0"
)
VALUE = _whole(r"(?:var ?)?values?|val|data|state|reading|result|(?:mess)?wert|valeur|mesure|значение|показани.")
TAG = _whole(
    r"(?:var|tag|point|sensor|device|channel|signal|entity|item|logger|probe|parameter|variable|node)"
    r" ?(?:name|id|index|no|#|path|address)?|name|id|description|address|rom|metric|measurement|field|topic|location|"
    r"kanal|fuhler|messstelle|datenpunkt|bezeichnung|capteur|voie|nom|parametre|"
    r"тег|имя(?: тега)?|параметр|канал|датчик|сигнал|наименование|переменная"
)
UNIT = _whole(
    r"(?:y |eng\.? ?|temp\w* )?units?(?: label| of measure\w*)?|uom|(?:mass)?einheit|unites?|ед\.? ?изм\w*|единиц.*"
)
QUALITY = _whole("quality|validity|status|qualitat|qualite|качество|достоверность")
BAD_QUALITY = _starts("bad|invalid|schlecht|ungultig|mauvais|плох|недостовер")
SURROUNDINGS = _starts(
    r"ambi[ae]n|amb\b|outdoor|outside|air(?:t|\b)|ground|soil|room|aussen|luft|boden|erdreich|"
    r"exterieur|sol\b|наружн|воздух|грунт"
)
