import pytest

import pygpquick as gp
from pygpquick.config.raw import RawConfig
from pygpquick.config.schema import prepare


@pytest.fixture
def read(tmp_path):
    (tmp_path / "prim.dat").write_text("% a set\nADD MUL X 1 2\n")

    def read(text, *overrides):
        (tmp_path / "gp.ini").write_text(text)
        return prepare(RawConfig.of(tmp_path / "gp.ini", overrides))

    return read


@pytest.mark.filterwarnings("error")
def test_gpquicks_defaults(read):
    setup = read("pPopSize : 100\npGenerateLimit : 1000\npTrace : 256\npDumpfile1 :\n")
    config = setup.config
    assert (config.problem.name, setup.primitives.names[-1]) == ("sextic", "2")
    assert (config.population.model, config.population.max_age) == ("steady_state", 2000)
    assert (config.limits.size, config.limits.depth, config.stop.generations) == (50, None, 9)
    assert {op.name: op.weight for op in config.operators} == {
        "subtree_crossover": 100,
        "copy": 10,
        **{f"{kind}_mutation": 7.5 for kind in ("node", "constant", "shrink", "subtree")},
    }
    assert config.operators[0].both_functions == 30 / 101


def test_shares_and_overrides(read):
    text = "My run\n\nPMAXEXPR:80\npCrossFairWt = 50\npCrossFHWt:20\npMuteWt:0\npAnnealCrossWt:10\n"
    with pytest.warns(UserWarning, match="ignored: 'My run'"):
        config = read(text, "pMaxExpr:9", "pUniInitWt:25").config
    assert (config.limits.size, config.init.name, config.init.share) == (9, "mixed", 0.25)
    weights = [(op.weight, op.anneal) for op in config.operators]
    assert weights == [(50, None), (40, None), (10, None), (10, None), (5, 0), (4, 0), (1, 0)]


def test_one_warning_lists_what_would_have_mattered(read):
    with pytest.warns(UserWarning) as caught:
        read("pNicheSize : 3\npDemeWidth : 0\npParsimony : 2\n\npTournSize : 2\n")
    (warning,) = (str(each.message) for each in caught)
    assert all(name in warning for name in ("pNicheSize", "pParsimony", "pTournSize"))
    assert "pDemeWidth" not in warning


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("population 4000\npMaxExpr : 9", "ignored: 'population 4000' .line 1"),
        ("pMaxExpr : 9\n\npPopSize 4000", "before 'pPopSize 4000' .line 3"),
        ("pMuteWgt : 0", "unknown.*pMuteWgt. Did you mean 'pMuteWt'"),
        ("pPopSize :", "pPopSize has no value, so it is 500"),
        ("pTestSeed : 7\npDumpfile1 : pop.txt", "pTestSeed .7., pDumpfile1"),
        ("pElitist : 5", "pElitist keeps one"),
        ("pMinInitExpr : 4\npInitExpr : 3", "pMinInitExpr is lowered"),
        ("pMuteNodeWt:0\npMuteConstWt:0\npMuteShrinkWt:0\npMuteSubTreeWt:0", "pMuteWt is ignored"),
    ],
)
def test_a_line_that_is_not_obeyed_is_reported(read, text, remark):
    with pytest.warns(UserWarning, match=remark):
        read(text)


@pytest.mark.parametrize(
    ("text", "overrides", "message"),
    [
        ("pPopSize : many", [], "line 1: pPopSize must be a whole number"),
        ("pPopSize : 5\npPopSize : 6", [], "line 2: pPopSize is also set"),
        ("pMaxExpr : 5\npPopSize : 0", [], r"line 2 \(pPopSize\)"),
        ("pPopSize : 5\nnonsense", [], "line 2: Write `name : value`"),
        ("pPopSize : 5", ["pMaxExp:9"], "Did you mean 'pMaxExpr'"),
        ("pPopSize 4000\npMaxExpr : 9", [], "line 1: Write `name : value`"),
        ("Title\n\nppopsize\t4000 % big\npMaxExpr : 9", [], "line 3: Write `name : value`"),
        ("MaxExpr : 9\npPopSize : 4000", [], "line 1: Write `name : value`"),
        ('"pPopSize" : 4000\npMaxExpr : 9', [], "line 1: Write `name : value`"),
        ("\u200bpPopSize : 4000\npMaxExpr : 9", [], "line 1: Write `name : value`"),
        ("pTrace : 1 pPopSize : 4000", [], "line 1: pPopSize follows pTrace"),
        ("pPopSize : 5", ["pTrace:1,pMaxExpr:9"], "pMaxExpr follows pTrace"),
        ("pPopSize : 4000 / 2", [], "must be a whole number"),
        (f"pPopSeed : {2**53 + 1}", [], "must be a whole number"),
        ("", [], "has no settings"),
    ],
)
def test_mistakes(read, text, overrides, message):
    with pytest.raises(gp.InputError, match=message):
        read(text, *overrides)


def test_a_pair_in_gpquicks_style_runs(tmp_path):
    """Its files pad the names, leave values out, and have settings that change nothing here."""
    settings = {"pPopSize": 60, "pGenerateLimit": 300, "pPopSeed": 41, "pGenerational": 1}
    settings |= {"pMaxExpr": 500, "pMaxTreeExpr": 500, "pMuteConstWt": "00", "pSamePen": "1.0"}
    settings |= {"pCPU": 900, "pDumpfile1": "", "pZipCmd": "bzip2>"}
    lines = [f"{name:15}: {value}\n" for name, value in settings.items()]
    (tmp_path / "gp.ini").write_text("".join(lines))
    (tmp_path / "prim.dat").write_text("%primitives\nSUB 2 3 5\n")
    with pytest.warns(UserWarning, match=r"are ignored: pCPU \(900\)\.$"):
        result = gp.run(RawConfig.of(tmp_path / "gp.ini", ["pMaxExpr:9"]))
    assert (result.seed, len(result.history), result.history["max_size"].max()) == (41, 5, 9)
    assert sorted(result.best.primitives.names) == ["2", "3", "5", "SUB"]
