"""Cells as numbers: the decimal mark, footnote marks, bands, and values outside the domain."""

from fractions import Fraction

import pytest

import leakbound as lb

LARGE = {41200: 1, 59450: 1}
SMALL = {41: 1, 59: 1}


def shares(prior):
    total = sum(prior.weights.values())
    return {value: Fraction(weight) / total for value, weight in prior.weights.items()}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("pay\n$59,450\n$41,200\n", LARGE),
        ("id\tpay\n1\t59.450 €\n2\t41.200 €\n", LARGE),
        ("id,pay\n1,€59.450\n2,€41.200\n", LARGE),
        ('id,pay\n1,"59,450"\n2,"41,200"\n', LARGE),
        ('pay\n"59,450"\n"41,200"\n', LARGE),
        ("id;pay\n1;59.450\n2;41.200\n", LARGE),
        ("rate\tpay\n1.5\t59,450\n2\t41,200\n", LARGE),
        ("bonus\tpay\n$1,500\t59,450\n$2\t41,200\n", LARGE),
        ("version;pay\n1.5;59.450\n2;41.200\n", LARGE),
        ("rate;pay\n1,5;59,450\n2;41,200\n", SMALL),
        ("id\tpay\n1\t59,450\n2\t41,2\n", SMALL),
        ("pay\n5.945E+01\n4.120E+01\n", SMALL),
    ],
)
def test_the_file_shows_its_decimal_mark(read, content, expected):
    assert read(content).weights == expected


@pytest.mark.parametrize("outside", ["error", "drop", "clip"])
@pytest.mark.parametrize("domain", ["[0, 200000]", "[0, 50000]", "[0, 100]", "[50, 200000]"])
@pytest.mark.parametrize(
    "content",
    [
        "pay\n59,450\n41,200\n",
        '"pay"\n"59,450"\n"41,200"\n',
        "id\tpay\n1\t59.450\n2\t41.200\n",
        "id;pay\n1;59,450\n2;41,200\n",
        [["pay"], ["59,450"], ["41,200"]],
    ],
)
def test_the_domain_vetoes_a_guess_but_never_chooses(read, content, domain, outside):
    with pytest.raises(lb.InputError, match=r"thousands or decimals(.|\n)*decimal = "):
        read(content, f'outside = "{outside}"', domain=f"range = {domain}")


def test_commas_between_cells_make_the_point_a_decimal_mark(read):
    assert read("id,pay\n1,59.450\n2,41.200\n", domain="range = [0, 100]").weights == SMALL


def test_a_silent_file_groups_thousands_and_says_so(read):
    prior = read("pay\n59,450\n41,200\n", domain="range = [1000, 60000]")
    assert prior.weights == LARGE
    assert "taken to set off thousands" in prior.note
    with pytest.raises(lb.InputError, match=r'holds 59450(.|\n)*decimal = ","'):
        read("pay\n59,450\n41,200\n", domain="range = [1000, 50000]")


def test_evidence_that_disagrees_is_not_enough_to_shrink_a_number(read):
    with pytest.raises(lb.InputError, match="thousands or decimals"):
        read("grade;pay\n1.2;59.450\n1.3;41.200\n")


@pytest.mark.parametrize(
    "content", ["pay\n$59,450\n$41,20\n", 'id,pay\nA,"59,450"\nB,"72,000"\nC,"41,20"\n']
)
def test_one_slip_does_not_shrink_the_other_rows(read, content):
    with pytest.raises(lb.InputError, match="thousands or decimals"):
        read(content)


OUTLIERS = 'name,pay\nA,"$59,450"\nB,"$165,000"\nC,"$41,200"\nD,"$9,000"\nE,"$165,000"\n'


def test_observations_outside_the_domain(read):
    domain = "range = [10000, 155000]\nstep = 10000"
    with pytest.raises(lb.InputError, match=r"row 3 .* 3 observations .*9000, greatest 165000"):
        read(OUTLIERS, domain=domain)
    dropped = read(OUTLIERS, 'outside = "drop"', domain=domain)
    assert dropped.weights == {40000: 1, 60000: 1}
    assert dropped.note.startswith("2 rows of data used")
    assert "3 outside the domain dropped" in dropped.note
    clipped = read(OUTLIERS, 'outside = "clip"', domain=domain)
    assert clipped.weights == {10000: 1, 40000: 1, 60000: 1, 150000: 2}
    assert "3 outside the domain clipped" in clipped.note
    with pytest.raises(lb.InputError, match="none inside"):
        read(OUTLIERS, 'outside = "clip"', domain="range = [0, 200]")


@pytest.mark.parametrize(
    "cell",
    [
        *("14¹", "14 ²³", "14¹,²", "14⁽¹⁾", "14¹)", "¹14", "14ᵃ", "14①", "14*", "14 **", "*14"),
        *("14†", "14 ‡", "14 [1]", "14[a]", "14 [note 3]", "14 (p)", "14(1)", "14* [2]"),
    ],
)
def test_a_footnote_mark_is_no_digit(read, cell):
    prior = read(f"id\tpay\nA\t{cell}\nB\t9\n")
    assert prior.weights == {9: 1, 14: 1}
    assert "1 read without a footnote mark (row 2)" in prior.note


@pytest.mark.parametrize(
    "cell",
    [
        *("14½", "½", "①", "²", "1²4", "14₂", "14㎡", "⒈", "14 (k)", "14 (€)", "14k", "5x10³"),
        *("2019-20", "2019/20", "2020-01-15", "01-02-2020", "03-2020", "5-Sep", "29-20"),
        *("50-100k", "$5-€9", "6 months to 1 year", "10-20%", "under", "1-2-3"),
    ],
)
def test_what_is_no_number_is_refused(read, cell):
    with pytest.raises(lb.InputError, match="row 2 holds"):
        read(f"id\tpay\nA\t{cell}\nB\t9\n")


@pytest.mark.parametrize(
    ("cell", "low", "high"),
    [
        *((c, 20, 29) for c in ("20-29", "20\N{EN DASH}29", "20 \N{EM DASH} 29", "20 to 29 years")),
        *((c, 20, 29) for c in ("Aged 20-29", "20 to under 30", "[20, 30)", "(19, 29]", "20-29¹")),
        *((c, 20, 29) for c in ("20 bis unter 30 Jahre", "$20 - $29", "between 20 and 29")),
        *((c, -10, 4) for c in ("under 5", "Under 5 years", "<5", "≤ 4", "4 or less", "up to 4")),
        *((c, 85, 99) for c in ("85+", "85 and over", "85 years and over", "$85 or more", ">84")),
        *((c, -9, -5) for c in ("-9--5", "-9 to -5", "\N{MINUS SIGN}9 - \N{MINUS SIGN}5")),
        ("-5-5", -5, 5),
        ("05-09", 5, 9),
        ("-5", -5, -5),
        ("5e-0", 5, 5),
        ("21 years", 21, 21),
        ("90-120", 90, 99),
    ],
)
def test_a_band_is_spread_evenly(read, cell, low, high):
    prior = read(f"id\tpay\nA\t{cell}\n", domain="range = [-10, 99]")
    assert shares(prior) == dict.fromkeys(range(low, high + 1), Fraction(1, high + 1 - low))


def test_weighted_bands(read):
    content = (
        'pay,n\n"Less than $10,000",2\n"$10,000 to $24,999",3\n"$21,000 - $23,000",(D)\n'
        '"$25,000",1\n"$26,000-$27,000",1\n"$30,000 or more",3\n'
    )
    prior = read(content, 'weight = "n"', domain="range = [0, 35000]\nstep = 5000")
    tenths = {0: 1, 5000: 1, 10000: 1, 15000: 1, 20000: 1, 25000: 2, 30000: 1.5, 35000: 1.5}
    assert shares(prior) == {value: Fraction(share) / 10 for value, share in tenths.items()}
    assert "1 without a value left out (row 4)" in prior.note


def test_bands_outside_the_domain(read):
    content = "pay\n0-9\nover 20\n"
    domain = "values = [0, 4, 20]"
    with pytest.raises(lb.InputError, match="row 3 of data holds over 20"):
        read(content, domain=domain)
    assert shares(read(content, 'outside = "drop"', domain=domain)) == {0: 0.5, 4: 0.5}
    assert shares(read(content, 'outside = "clip"', domain=domain)) == {0: 0.25, 4: 0.25, 20: 0.5}


def test_a_band_over_a_huge_domain(read):
    domain = "range = [0, 1000000000000]"
    assert len(read("pay\n20-29\n", domain=domain).weights) == 10
    with pytest.raises(lb.LimitError, match="limit of 1,000,000"):
        read("pay\n20+\n", domain=domain)


@pytest.mark.parametrize("cell", ["-19", "85-"])
def test_a_dash_beside_bands_is_not_taken_for_a_minus(read, cell):
    with pytest.raises(lb.InputError, match="open band or negative"):
        read(f"pay\n20-84\n{cell}\n", 'outside = "clip"')


def test_units_are_not_mixed(read):
    with pytest.raises(lb.InputError, match="second unit: months and years"):
        read("pay\n1-5 months\n1-4 years\n")


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("id;pay\nA;59 450 zł\nB;41 200 zł\n", "cp1250"),
        ("id;pay\nA;59450 \u0440\u0443\u0431.\nB;41200 \u0440\u0443\u0431.\n", "cp1251"),
        ("id;pay\nA;59450円\nB;41200円\n", "cp932"),
        ("id;pay\nA;59450¹\nB;41200\n", "cp1252"),
    ],
)
def test_a_code_page_is_chosen_on_evidence(read, content, encoding):
    assert read(content.encode(encoding)).weights == LARGE


def test_a_stray_byte_in_utf8(read):
    content = "team,pay\nFührung,7\n".encode() + b"\xff,9\n"
    assert read(content, 'where = { team = "Führung" }').weights == {7: 1}


def test_no_code_page_is_chosen_to_make_a_cell_a_number(read):
    # The byte of ½ is a cent sign in code page 850.
    with pytest.raises(lb.InputError, match="row 2 holds '14½'"):
        read("id;pay\nA;14½\nB;9\n".encode("cp1252"))
