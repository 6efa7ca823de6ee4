"""Advice from `solve`, `stress`, `compare`, the envelopes and the verdict."""

from pathlib import Path

import pytest
from advice_helpers import THOROUGH, advice, code, file, keys, perform, slow, step, store

SOLVE = "solve s.yaml --dry-run --along"
EFFECT = keys("dgp.rho: 1.3")
BATCHED = code("""
    def two(rng, d=0.0, b=0.0, w=1.0): return rng.normal([d, b], w)

    @mcsim.batched
    def of_two(y, d, b, w): return stats.norm.logpdf(y, [d, b], w).sum(axis=1)

    def first(y): return {"pvalue": 0.5}
""")
TWO = [
    BATCHED,
    keys("dgp: 'm.py:two', likelihood: 'm.py:of_two', hypothesis: {d: 0}"),
    keys("tests: ['m.py:first', envelope_average], sweep: {dgp.d: [0, 1, 2]}"),
]
AVERAGE = "tests.envelope_average"
#: An envelope calls its likelihood very often, so these are quick ones.
DENSITY = """
    @mcsim.batched
    def density(y, rho, theta):
        return (-np.log(theta) - ((y - rho + 1) / theta) ** 2 / 2)[:, :{}].sum(axis=1)
"""
MODEL = [
    code(DENSITY.format("")),
    keys("likelihood: 'm.py:density', sweep: {dgp.rho: [1, 1.3]}, replications: 100"),
]


@step
def text_of(command):
    has_worked, text = perform(command)
    return has_worked, Path("v.txt").read_text(encoding="utf-8") if has_worked else text


VERDICT = text_of("report out -o v.txt")
CASES = [
    # Searches.
    advice(
        [EFFECT, f"{SOLVE} n --between 5"],
        r"two different numbers, as in (\S+);",
        r"+ --between \1",
    ),
    advice([EFFECT, f"{SOLVE} n --between 0,9"], "whole numbers from (1) up", r"+ --between \1,9"),
    advice(f"{SOLVE} rho --between 0,2", "a range on one side of it", "+ --between 1,2"),
    advice(f"{SOLVE} n --between 5,9", r"no power grows; set (\S+)", r"+ \1=2"),
    advice(
        [EFFECT, keys("first_replication: 5"), f"{SOLVE} n --between 5,9"],
        r"own replications; leave out (\w+)",
        keys(r"\1: null"),
    ),
    advice(
        [EFFECT, keys("max_core_hours: 1"), f"{SOLVE} n --between 5,9"],
        r"(\w+) is for one study, .* leave it out, and lower `(\w+)`",
        keys(r"\1: null, \2: 10"),
    ),
    advice("stress s.yaml --dry-run", r"nothing to search; .* as in (nuisance: .*)", keys(r"\1")),
    advice(
        "compare",
        r"as in (\S+):(\w+)",
        [file(r"\1", r"def \2(y): return 0.5"), r"compare \1:\2 s.yaml --dry-run"],
    ),
    slow(
        [EFFECT, store(), "table out --reach 0.8"],
        r"no key is swept, .* `mcsim (\w+)` needs no grid",
        r"\1 s.yaml --along n --between 2,50 --power 0.8",
    ),
    advice(
        [keys("sweep: {dgp.n: [5, 50]}"), EFFECT, store(), "table out --reach 0.5"],
        r"say (along) which swept key power is followed: (\w+)",
        r"+ --\1 \2",
    ),
    advice(
        [
            keys("sweep: {'dgp.rho,dgp.n': [[1, 5], [1.2, 9], [2, 20]]}"),
            store(),
            "table out --reach 0.5",
        ],
        r"(\w+) never moves alone; .* name it in `(\w+)`",
        r"+ --\2 \1",
    ),
    advice(
        [
            BATCHED,
            keys("dgp: 'm.py:two', hypothesis: {d: 0, b: 0}, sweep: {c: [0, 1, 2]}"),
            keys("derive: {dgp.d: c, dgp.b: c}"),
            store(),
            "table out --reach 0.5",
        ],
        r"several parts; name a key in `(\w+)`: .*\b(c)\b",
        r"+ --\1 \2",
    ),
    # Average envelopes.
    advice([TWO, f"try {AVERAGE}.over=d,b"], "give a list, in brackets", f"try {AVERAGE}.over=[d]"),
    advice([TWO, f"try {AVERAGE}.weights=[1,2]"], r"needs (\S+), the keys", r"+ \1=[d]"),
    advice(
        [TWO, f"try {AVERAGE}.over=d {AVERAGE}.weights=[1,2,3,4]"],
        r"(\S+) has 4 numbers, and there are 2 .* give one for each",
        r"+ \1=[1,2]",
    ),
    advice(
        [TWO, f"try dgp.b=0,1 {AVERAGE}.over=[d,b]"],
        r"different null laws.* give its range in `(\w+)`",
        keys(r"\1: {b: [0, 1]}"),
        marks=THOROUGH,
    ),
    advice(
        [
            TWO,
            keys(
                "sweep: {dgp.d: [0, 1, 2], dgp.b: [0, 1]}, hypothesis: {d: 0, b: 0}, "
                "where: d + b < 3"
            ),
            f"try {AVERAGE}.over=[d,b]",
        ],
        r"list the alternatives under `(\w+)`",
        keys(r"sweep: null, where: null, \1: [{d: 0, b: 0}, {d: 1, b: 0}, {d: 1, b: 1}]"),
    ),
    advice(
        [
            code("def two(rng, d='no', b=0.0, w=1.0): return rng.normal([len(d) - 2, b], w)"),
            code("def of_two(y, d): return stats.norm.logpdf(y[0], len(d) - 2)"),
            TWO[1:],
            keys("tests: [envelope_average], hypothesis: {d: ab}, sweep: {dgp.d: [ab, abc]}"),
            "try",
        ],
        r"not about numbers; name the keys to average along in (\S+)",
        r"+ \1=[d]",
    ),
    advice(
        [TWO, f"{SOLVE} d --between 0,3 {AVERAGE}.over=[d]"],
        "averages along .* search along another",
        "+ --along w --between 0.5,2",
    ),
    advice(
        [
            TWO,
            keys("tests: {a: {name: envelope_average, over: [d]}, b: {name: envelope_average}}"),
            f"{SOLVE} w --between 0.5,2",
        ],
        r"and (\w+) bound different averages; keep one",
        r"+ ~tests.\1",
    ),
    # The verdict.
    slow(
        [TWO, keys("alternative: two-sided"), store(), "table out --variable gap"],
        "sweep both sides of the null",
        ["run s.yaml dgp.d=-2,-1,0,1,2", "table out --variable gap"],
    ),
    slow(
        [
            MODEL,
            keys("tests: ['m.py:either', envelope_full], alternative: two-sided"),
            store(),
            VERDICT,
        ],
        r"fair envelope for a two-sided test is (\w+)",
        [r"run s.yaml +tests=[\1]", VERDICT],
    ),
    slow(
        [
            TWO,
            keys(
                "tests: ['m.py:first', envelope_full], hypothesis: {d: 0, b: 0}, "
                "sweep: {dgp.d: [0, 1], dgp.b: [0, 1]}"
            ),
            store(),
            VERDICT,
        ],
        r"fair envelope for a joint test is (\w+), with its option `(\w+)`",
        [r"run s.yaml +tests=[\1] tests.\1.\2=[d,b]", VERDICT],
    ),
    slow(
        [
            TWO,
            keys(
                "tests: ['m.py:first', envelope_full, envelope_average], sweep: {dgp.d: [-1, 0, 1]}"
            ),
            store(),
            "table out --variable gap",
        ],
        r"another envelope, select it, as in (envelope=envelope_average)",
        r"+ \1",
    ),
    slow(
        [
            MODEL,
            keys(
                "tests: {m: 'm.py:test', b: {name: 'm.py:number', bound: true, returns: pvalue}}, "
                "sweep: {dgp.rho: [1, 1.5]}, replications: 400"
            ),
            store(),
            "table out --variable gap",
        ],
        r"all the same, add (\S+)\.",
        r"+ \1",
        shows="though that envelope is void",
    ),
    slow(
        [
            MODEL,
            keys("tests: ['m.py:test'], nuisance: {theta: [0.5, 0.6]}"),
            "compare s.yaml tests=[m.py:test,envelope_full] replications=20",
        ],
        r"To keep them, add ('.*?')",
        r"+ \1",
    ),
    slow(
        [keys("nuisance: {theta: [0.5, 0.6]}, sweep: {dgp.rho: [1, 1.3]}"), "compare s.yaml"],
        r"`mcsim (\w+)` searches a range",
        r"\1 s.yaml",
        shows="Largest size",
    ),
    slow(
        [
            MODEL,
            keys("tests: [envelope_composite], nuisance: {theta: [0.6, 0.7]}, replications: 20"),
            "run s.yaml dgp.rho=1.3 tests.envelope_composite.pilot=400",
        ],
        r"lies outside `(\w+)`.* widen the range",
        keys(r"\1: {theta: [0.5, 0.7]}"),
    ),
    slow(
        [
            MODEL,
            code(DENSITY.format(3)),
            "run s.yaml tests=[envelope_full]",
        ],
        "otherwise add the missing terms",
        code(DENSITY.format("")),
    ),
    slow(
        [
            keys("dgp: predictive, errors: student, hypothesis: null, tests: [envelope_composite]"),
            keys("derive: {errors.df: 3 + theta}"),
            "try",
        ],
        "make that an option of the DGP and the likelihood",
        [
            code("def noise(rng, rho=1.0, theta=0.5, df=3.5): return rho + rng.standard_t(df, 5)"),
            code("def density(y, rho, df): return stats.t.logpdf(y - rho, df).sum()"),
            keys(
                "dgp: 'm.py:noise', errors: null, hypothesis: {rho: 1}, derive: {dgp.df: 3 + theta}"
            ),
            keys("likelihood: 'm.py:density', nuisance: {theta: [0.5, 1]}"),
        ],
    ),
    slow(
        [
            keys("sweep: {dgp.rho: [1, 1.2, 2]}, replications: 400"),
            store(),
            "table out --reach 0.8",
        ],
        r"grid is coarse here.* `mcsim (\w+)` needs no grid",
        r"\1 s.yaml --along rho --between 1,2 --power 0.8",
    ),
    slow(
        [keys("dgp.rho: 1.2, replications: 50"), "solve s.yaml --along n --between 2,34"],
        "That takes more replications, or a wider range",
        "+ --between 2,200",
        "+ replications=5000",
    ),
    slow(
        [
            code("def test(y): return {'pvalue': stats.norm.sf(y.mean() * 9)}"),
            keys("sweep: {dgp.rho: [1, 1.3]}, replications: 2000"),
            store(),
            VERDICT,
        ],
        r"A nominal level of ([\d.]+)% .*? would hold its size to 5%",
        [
            code(r"def test(y): return {'pvalue': min(1, stats.norm.sf(y.mean() * 9) * 5 / \1)}"),
            "run s.yaml",
            VERDICT,
        ],
        shows="holds its 5% level",
    ),
    slow(
        [
            code("def test(y): return {'statistic': y[0] + 999 / len(y) ** 2}"),
            keys("sweep: {dgp.n: [5, 10, 200, 400, 800]}, replications: 200, alpha: 0.05"),
            store(),
            "table out --response-surface --degree 1",
        ],
        r"0\.00 .* raise the (degree), or drop the smallest sizes",
        r"+ --\1 2",
        "+ n=200,400,800",
    ),
    slow(
        [
            keys(
                "tests: ['m.py:test', 'm.py:sided'], alternative: less, sweep: {dgp.rho: [0, 1, 2]}"
            ),
            store(),
            VERDICT,
        ],
        r"fair only if it tests the side 'less', .* set (alternative=) to match",
        [r"run s.yaml \1greater out=b", text_of("report b -o v.txt")],
    ),
]


@pytest.mark.thorough
@pytest.mark.parametrize("case", CASES)
def test_the_advice_works(case):
    case.follow()
