"""The names of the months in the languages of the main markets."""

from collections import defaultdict
from functools import cache

from data_loaders.files.vocabulary import without_accents

# A line a language, or a grammatical case of it. Croatian is left out: its listopad is October,
# while that of Polish and Czech is November.
_NAMES = """
january february march april may june july august september october november december
januar februar märz april mai juni juli august september oktober november dezember
jänner feber mrz apr mei jun jul aug sept okt nov des
janvier février mars avril mai juin juillet août septembre octobre novembre décembre
enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre
gener febrer març abril maig juny juliol agost setembre octubre novembre desembre
janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro
gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre
ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie decembrie
januari februari maart april mei juni juli augustus september oktober november december
januari februari mrt april maj juni juli augusti september oktober november desember
januar februar marts april maj juni juli august september oktober november december
januari februari maret april mei juni juli agustus september oktober nopember desember
januari februari mac april mei jun julai ogos september oktober november disember
január február március április május június július augusztus szeptember október november december
jaanuar veebruar märts aprill mai juuni juuli august september oktoober november detsember
tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesäkuuta heinäkuuta elokuuta syyskuuta
lokakuuta marraskuuta joulukuuta
styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad grudzień
stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada grudnia
leden únor březen duben květen červen červenec srpen září říjen listopad prosinec
ledna února března dubna května června července srpna září října listopadu prosince
led úno bře dub kvě čvn čvc srp zář říj lis pro
ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık
январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь
января февраля марта апреля мая июня июля августа сентября октября ноября декабря
січень лютий березень квітень травень червень липень серпень вересень жовтень листопад грудень
січня лютого березня квітня травня червня липня серпня вересня жовтня листопада грудня
ιανουαρίου φεβρουαρίου μαρτίου απριλίου μαΐου ιουνίου ιουλίου αυγούστου σεπτεμβρίου οκτωβρίου
νοεμβρίου δεκεμβρίου
"""


def month_of(word: str) -> int | None:
    """The month that a word names or abbreviates. The word is in lower case, without accents."""
    return _months().get(word)


@cache
def _months() -> dict[str, int]:
    """Each name, and each beginning of three letters or more that fits only one month."""
    whole = {name: place % 12 + 1 for place, name in enumerate(without_accents(_NAMES).split())}
    fits = defaultdict(set)
    for name, month in whole.items():
        for length in range(3, len(name)):
            fits[name[:length]].add(month)
    short = {start: months.pop() for start, months in fits.items() if len(months) == 1}
    return short | {"mar": 3, "maa": 3} | whole  # "mar" also begins the Finnish November
