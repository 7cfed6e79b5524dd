"""One small file, saved in many ways, gives the clean file's fit or a message with the cause."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sparsepen as sp

N, rng = 60, np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {
        "length": rng.integers(30, 45, N) + 0.5,
        "balance": rng.integers(-6, 7, N) * 750,
        "town": rng.choice(["Bern", "Gen\xe8ve", "St Gallen"], N),
        "member": rng.random(N) < 0.5,
    }
)
CLEAN["y"] = (CLEAN.length + CLEAN.balance / 900 + 3 * (CLEAN.town == "Bern") + CLEAN.member).round(
    2
)


def saved(frame=CLEAN, **options):
    return frame.to_csv(**{"index": False} | options)


def spelt(name, spell, step=1):
    """With every `step`th value of a column written in another way."""
    values = [x if k % step else spell(x) for k, x in enumerate(CLEAN[name])]
    return saved(CLEAN.assign(**{name: pd.Series(values, dtype=object)}))


def predictions(text):
    frame = pd.read_csv(io.BytesIO(text.encode()))
    X, y = frame.drop(columns=frame.columns[-1]), frame.iloc[:, -1]
    return sp.fit(X, y, sp.L1(), 0.05, tol=1e-10).predict(X)


HARMLESS = {
    "Windows": saved(lineterminator="\r\n"),
    "old Mac": saved(lineterminator="\r"),
    "byte order mark": "\ufeff" + saved(),
    "quoted": saved(quoting=csv.QUOTE_ALL),
    "blank lines": saved(lineterminator="\n\n"),
    "spaces after commas": saved().replace(",", ", "),
    "exponents": saved(float_format="%.6E"),
    "plus signs": spelt("balance", "{:+}".format),
    "leading zeros": spelt("balance", "{:06}".format),
    "padded numbers": spelt("length", "{:8}".format),
    "capital truths": spelt("member", lambda x: str(x).upper(), 2),
    "yes and no": spelt("member", lambda x: "yes" if x else "no"),
    "ticks": spelt("member", int),
}
NUMBERS = "mostly numbers|amounts as text"
HARMFUL = {
    "index": (saved(index=True), "saved row index"),
    "R's row names": ('""' + saved(index=True), "saved row index"),
    "semicolons": (saved(sep=";"), "no columns|0 columns"),
    "tabs": (saved(sep="\t"), "no columns|0 columns"),
    "repeated header": (saved() + saved(), NUMBERS),
    "row of units": (saved().replace("\n", "\nmm,CHF,,,\n", 1), NUMBERS),
    "row of totals": (saved() + "2250,0,,,2300\n", "missing value at row 60"),
    "empty rows": (saved() + ",,,,\n", "missing value at row 60"),
    "footnote": (saved() + "Source: a survey\n", "'Source: a survey' at row 60"),
    "empty column": (saved(CLEAN.assign(y=None, z=CLEAN.y)), r"missing value.*\('y'\)"),
    "decimal commas": (spelt("length", lambda x: str(x).replace(".", ",")), NUMBERS),
    **{
        f"balance as {form}": (spelt("balance", form.format), f"'balance'.*({NUMBERS})")
        for form in (
            "{:,}",
            "${:,.2f}",
            "{} \u20ac",
            "CHF {}",
            "{}%",
            "'{}",
            "{} Fr.",
        )
    },
    **{
        f"thousands by {mark!a}": (
            spelt("balance", lambda x, m=mark: f"{x:,}".replace(",", m)),
            NUMBERS,
        )
        for mark in " '\u2019\xa0\u202f"
    },
    "brackets": (spelt("balance", lambda x: f"({-x})" if x < 0 else x), NUMBERS),
    "trailing minus": (spelt("balance", lambda x: f"{-x}-" if x < 0 else x), NUMBERS),
    "true minus": (spelt("balance", lambda x: str(x).replace("-", "\u2212")), NUMBERS),
    "accounting": (
        spelt("balance", lambda x: f" $ ({-x:,.2f})" if x < 0 else f" $ {x:,.2f} "),
        NUMBERS,
    ),
    **{
        f"length as {form}": (spelt("length", form.format), f"'length'.*({NUMBERS})")
        for form in ("{} mm", "{}mm", "~{}", "<{}", "{}*", '{}"', "{} m2", "{} km/h", "{} sq ft")
    },
    **{
        f"gaps as {gap!r}": (spelt("length", lambda _, gap=gap: gap, 7), f"'length'.*({NUMBERS})")
        for gap in ("?", ".", "-", " ", "missing", "#DIV/0!", "#VALUE!", "n.a.")
    },
    **{
        f"gaps as {gap!r}": (spelt("length", lambda _, gap=gap: gap, 7), "missing value.*'length'")
        for gap in ("", "NA", "#N/A", "NULL")
    },
    "capitals": (spelt("town", str.upper, 5), "'town'.*differ only by"),
    "trailing spaces": (spelt("town", "{} ".format, 5), "'town'.*differ only by"),
    "hard spaces": (spelt("town", lambda x: x.replace(" ", "\xa0"), 2), "'town'.*differ only by"),
    "accents": (spelt("town", lambda x: x.replace("\xe8", "e\u0300"), 2), "'town'.*differ only by"),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_the_fit_is_the_clean_files(name):
    assert_allclose(predictions(HARMLESS[name]), predictions(saved()), atol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", HARMFUL)
def test_a_message_names_the_cause(name):
    text, cause = HARMFUL[name]
    with pytest.raises((ValueError, UserWarning), match=cause):
        predictions(text)
