import pytest
from faker import Faker

from tfbias.documents.finding import mentions_in
from tfbias.documents.languages import detect_language
from tfbias.documents.ranking import ranked


def found(text, language=None):
    return ranked(mentions_in(text, "a.txt", language))


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("Quarterly Business Review and Next Steps\nKEY POINTS FROM THE MEETING", ""),
        ("Employees agree. However, I'm NOT sure. Don't call on Monday in March.", ""),
        ("1. Welcome\n2. Coffee Break\n• Action Items\nQ3 2025", ""),
        ("See https://zyx.org/Qwghlm, www.Zyx.org, Bo.Zyx@zyx.org, zyxwv.pdf or zyxw_vuts.", ""),
        ("Meeting With Mark Wilson About Budget", "Mark Wilson"),
        ("Part Two: Plans for the Coming Quarter", ""),
        ("Later we met Theresa May at noon, in Basel May 3.", "Theresa May|Basel"),
        ("Andrew Ng\nMichael Page\nCllr Sarah Cook", "Andrew Ng|Michael Page|Sarah Cook"),
        ("Marisol Vega\nMartin Luther King", "Marisol Vega|Marisol|Martin Luther King"),
        ("Procter & Gamble", "Procter & Gamble|Procter"),
        ("We gave her 5-fluorouracil for a 3-year term. Nooo!", "5-fluorouracil"),
        ("6-mercaptopurine: a drug", "6-mercaptopurine"),
        ("Dr. Grace Hopper", "Grace Hopper"),
        ("Ask \x1b[32mWilson\x1b[0m.", "Wilson"),
        ("Wilson,bo@zyx.org,Nguyen<an@zyx.org>", "Wilson|Nguyen"),
        ("WELCOME TO NOVOSIBIRSK", "Novosibirsk"),
        ("MCKINSEY REPORT\nWe hired McKinsey.", "McKinsey"),
        ("Red Hat Update\nWe met Red Hat today.", "Red Hat"),
        ("Goudzwaard spoke. Later Nguyen's team left.", "Goudzwaard|Nguyen"),
        (
            "Sarah Baker\nTom Carpenter\tJan van der Berg",
            "Sarah Baker|Tom Carpenter|Jan van der Berg",
        ),
        ("We met Dr. Anna Kowalska and George W. Bush.", "Anna Kowalska|Kowalska|George W. Bush"),
        ("Try plan B. Then ask Juan de la Cruz.", "Juan de la Cruz"),
        (
            "She left the University of Basel for an Oslo-based firm.",
            "University of Basel|Basel|Oslo",
        ),
        ("The FDA runs gRPC, C++, .NET and Node.js.", "FDA|gRPC|C++|.NET|Node.js"),
        ("They study COVID-19 with AT&T and Slack™.", "COVID-19|AT&T|Slack"),
        ("Metformin is cheap, and so is apixaban.", "metformin|apixaban"),
        ("Atrial fibrillation: a fast and uneven beat.", "atrial fibrillation"),
        ("We ﬁnd that Grifﬁths and Kowal\xadska agree.", "Griffiths|Kowalska"),
        ("Ask ZoÃ« or Oâ€™Neil.", "Zoë|O’Neil"),
        ("Der Lehrer fährt mit dem Zug nach Stuttgart zu Krajewski.", "Stuttgart|Krajewski"),
        ("Вчера мы говорили с Ольгой. Потом она уехала в Казань.", "Ольгой|Казань"),
        ("L'Espagne est loin de l'Aisne. Souvent il pleut dans le nord.", "Espagne|Aisne"),
        ("Domani non parla Chiara D'Amico.", "Chiara D'Amico|D'Amico"),
        ("Bu yıl bir kez de Kapadokya'ya gittik ve çok sevdik.", "Kapadokya"),
        ("我们明天和李儒在康奈尔大学讨论Kubernetes的问题。", "李儒|康奈尔大学|Kubernetes"),
    ],
)
def test_what_is_listed(text, phrases):
    assert set(found(text)) == set(filter(None, phrases.split("|")))


@pytest.mark.parametrize(
    ("locale", "sentence"),
    [
        ("en_US", "We spoke with {} about it."),
        ("pl_PL", "To jest {} i nie ma go w domu."),
        ("es_ES", "Ayer hablamos con {} sobre el tema."),
        ("ru_RU", "Это сказал {} на встрече."),
        ("de_DE", "Das hat uns {} gestern gesagt."),
    ],
)
def test_generated_people_are_found_whole(locale, sentence):
    fake = Faker(locale)
    fake.seed_instance(0)
    people = {f"{fake.first_name()} {fake.last_name()}" for _ in range(200)}
    whole = people & set(found("\n".join(map(sentence.format, sorted(people)))))
    # In German, a name that is also a noun has no capital to show for it.
    assert len(whole) / len(people) > (0.6 if locale == "de_DE" else 0.95)


def test_rare_and_repeated_names_come_first():
    assert found("We saw Chicago and Goudzwaard.") == ["Goudzwaard", "Chicago"]
    assert found("We saw Zyxa and Zyxo. Ask Zyxo.") == ["Zyxo", "Zyxa"]


def test_a_running_footer_counts_once():
    assert found("Zyxa\n" * 9 + "Ask Zyxo. Thank Zyxo.") == ["Zyxo", "Zyxa"]


@pytest.mark.parametrize(
    ("text", "message", "phrases"),
    [
        ("松井さんはサグラダへ行きました。", "honorific", {"松井", "サグラダ"}),
        ("내일 김민수 교수가 Grafana를 발표합니다.", "only words in Latin", {"Grafana"}),
        ("سيتحدث الدكتور في الاجتماع عن الميتفورمين", "only rare words", {"الميتفورمين"}),
        ("Roedd cyfarfod diwethaf gyda Llewelyn llwyddiannus iawn. " * 9, "no word", {"Llewelyn"}),
    ],
)
def test_a_warning_says_what_a_language_hides(text, message, phrases):
    with pytest.warns(UserWarning, match=f"a.txt.*{message}"):
        assert set(found(text)) == phrases


def test_names_alone_do_not_choose_a_language():
    assert detect_language("Jürgen Müller\nJan Kowalski\nMaría de la Cruz", "a.txt") == "en"
