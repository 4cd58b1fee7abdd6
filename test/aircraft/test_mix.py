import pytest

from rls_forgetting.aircraft.mix import Mix, parse_mix
from rls_forgetting.errors import InputError


@pytest.mark.parametrize(
    ("text", "weights", "offset"),
    [
        ("data", {"data": 1}, 0),
        ("RCOU.C1-RCOU.C2", {"RCOU.C1": 1, "RCOU.C2": -1}, 0),
        ("(RCOU.C1 − RCOU.C2)/1000", {"RCOU.C1": 0.001, "RCOU.C2": -0.001}, 0),
        ("/rc/out.c[0]/2+/rc/out.c[1] / 2", {"/rc/out.c[0]": 0.5, "/rc/out.c[1]": 0.5}, 0),
        ("-(position[left-1] - 1500) * 2e-3", {"position[left-1]": -0.002}, 3),
        ("0.5*left wing - 'right-wing'/-4", {"left wing": 0.5, "right-wing": 0.25}, 0),
        ("#4 - column 5", {"#4": 1, "column 5": -1}, 0),
    ],
)
def test_a_mix_is_its_weights(text, weights, offset):
    assert parse_mix(text) == Mix(weights, offset)


def test_known_names_need_no_quotes():
    mix = parse_mix("servo-1 (us) - servo-10 (us)", ["servo", "servo-1 (us)", "servo-10 (us)"])
    assert mix.weights == {"servo-1 (us)": 1, "servo-10 (us)": -1}


@pytest.mark.parametrize(
    "text",
    [
        *("", "3", "a -", "a*b", "2 / a", "a/0", "(a", "a)", "a**2", "a - a", "a*1e999", "abs(a)"),
        *("a; b", "(" * 100 + "a" + ")" * 100, "a+" * 1000 + "a"),
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="not a channel or a sum of channels"):
        parse_mix(text)
