//! Files as people edit them.

use crate::emit::{TranslateError, translate};

const CONF: &str = "TILEVEL ; UNIT // kind\nAM ; f\n ; SPEC ; f\n";
const SPEC: &str = "@uut int f(int x);\n@abstract machine m() {\n@PROCESS: {\n/** @rttPrint @tag one */\n\
    @rttBeginTestStep; { int r; @rttCall(r = f(1));\n@rttAssert(r == 1); }\n@rttEndTestStep;\n} }\n";
const STUBS: &str = "#define N 2 /* it's\n two */\nstatic int half(int x) { return x / N; }\n\
    void (*pick(int which))(int) { @BODY: pick_RETURN = 0; }\nint g(char c) {\n@GLOBAL: int n;\n@BODY: g_RETURN = half(c == '}');\n};\n";

fn translated(conf: &str, spec: &str, stubs: &str) -> Result<String, TranslateError> {
    let files = [("conf/unit.conf", conf), ("specs/f.rts", spec), ("stubs/local.stubs", stubs)];
    Ok(translate(&files.map(|(path, text)| (path.to_owned(), text.to_owned())))?.pop().unwrap().1)
}

#[test]
fn hand_written_stubs_are_understood() {
    let c = translated(CONF, SPEC, STUBS).unwrap();
    for part in [
        "redefine_extname pick ctgen_stub_pick",
        "void (*pick_RETURN)(int);",
        "int ctgen_stub_g(char c);",
        "static int half",
    ] {
        assert!(c.contains(part), "{part}\n{c}");
    }
}

#[test]
fn only_a_whole_comparison_is_split() {
    let is_split =
        |condition| translated(CONF, &SPEC.replace("r == 1", condition), "").unwrap().contains("ASSERT_EQUAL");
    for whole in ["p == &x", "&x == p", "p == (char *)&x + 1", "(a & 1) == f(b, c)", "a < b == c", "s[a == b] == '&'"] {
        assert!(is_split(whole), "{whole}");
    }
    for partial in [
        "a & 1 == 1",
        "a == b && c",
        "a == b == c",
        "a == b ? c : d",
        "a = b == c",
        "a == (b) & c",
        "a, b == c",
        "a != b",
    ] {
        assert!(!is_split(partial), "{partial}");
    }
}

#[test]
fn mistakes_are_named_with_their_line() {
    let error = |conf: &str, spec: &str, stubs: &str| translated(conf, spec, stubs).unwrap_err().to_string();
    for (old, new, expected) in [
        ("@rttAssert", "@rttAsert", "specs/f.rts:6: ctgen does not know `@rttAsert`; did you mean `@rttAssert`?"),
        ("@rttEndTestStep;", "", "specs/f.rts:5: this test step has no `@rttEndTestStep;`"),
        ("r == 1)", "r == 1", "specs/f.rts:6: this `(` is not closed"),
        ("one */", "one", "specs/f.rts:4: this comment is not closed"),
        ("@PROCESS: {", "@PROCESS: { int shared;", "specs/f.rts:3: only test steps"),
        (
            "\n} }",
            "/** @rttPrint @tag one */ @rttBeginTestStep; @rttEndTestStep; } }",
            "specs/f.rts:7: another test step",
        ),
    ] {
        let message = error(CONF, &SPEC.replace(old, new), STUBS);
        assert!(message.starts_with(expected), "{message}");
    }
    assert!(error("CFLAG ; -DX\n", SPEC, "").starts_with("conf/unit.conf:1: unknown key `CFLAG`"));
    assert!(error("TILEVEL ; UNIT\n", SPEC, "").contains("no SPEC line names specs/f.rts"));
    assert!(
        error(CONF, SPEC, "\nint g(void) { @GLOBAL: int n; };")
            .starts_with("stubs/local.stubs:2: this stub has no `@BODY:`")
    );
}

#[test]
fn no_edit_makes_it_panic() {
    let mut random = fastrand::Rng::with_seed(2);
    let words: Vec<&str> =
        [CONF, SPEC, STUBS, "é \\ \" # @ @func @INIT: @rttStopTest; FALSE CTGEN_NEAR ctgen_reset f_STUB_testCaseNr"]
            .iter()
            .flat_map(|text| text.split_inclusive([' ', '(', ')', ';', ':', '\n']))
            .collect();
    let mut accepted = 0;
    for _ in 0..20_000 {
        let mut texts =
            [CONF, SPEC, STUBS].map(|text| text.split_inclusive([' ', '(', ')', ';', ':']).collect::<Vec<_>>());
        let text = &mut texts[random.usize(..3)];
        for _ in 0..random.usize(1..4) {
            let start = random.usize(..=text.len());
            let end = text.len().min(start + random.usize(..4));
            text.splice(start..end, random.choice(&words).copied().filter(|_| random.bool()));
        }
        accepted += usize::from(translated(&texts[0].concat(), &texts[1].concat(), &texts[2].concat()).is_ok());
    }
    assert!((1000..19_000).contains(&accepted), "{accepted}");
}
