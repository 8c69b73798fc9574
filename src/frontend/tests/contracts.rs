//! Annotations and contract files.

use super::*;
use crate::config::{Expression, ExternalContract, ExternalTestcase};
use crate::exec::Ending;
use crate::ir::{ClauseKind, Contract, FunctionKind};

fn contract<'u>(unit: &'u Unit, name: &str) -> &'u Contract {
    function(unit, name).contract.as_ref().unwrap()
}

#[test]
fn clauses_become_plain_c_and_no_goals() {
    let unit = lowered(
        "#define POSITIVE(x) ((x) > 0 && (x) < 9)
         struct { int calls, level; } state; int table[4];
         int f(int n, int *out) {
             __rtt_aux(int, calls);
             __rtt_precondition(POSITIVE(n) || n == 0);
             __rtt_postcondition(state.calls == __rtt_initial(state.calls) + calls);
             __rtt_testcase(__rtt_initial(n) == 1, __rtt_return == __rtt_initial(table[n]), \"A_1, B_2\");
             __rtt_modifies(state.level, table[n], *out, seen);
             static char seen;
             __rtt_assign(calls = n ? 1 : 0);
             __rtt_assert(n != 5 || seen);
             return n > 2 ? 1 : 0;
         }",
    );
    let contract = contract(&unit, "f");
    let clauses = contract.clauses.iter().map(|&id| unit.clause(id));
    let found: Vec<_> =
        clauses.map(|clause| (clause.location.line, clause.is_inline, clause.expression.as_str())).collect();
    let expected = [
        (5, true, "POSITIVE(n) || n == 0"),
        (6, false, "state.calls == ctgen_initial_1 + ctgen_static_f_calls"),
        (7, false, "(n) == 1"),
        (7, false, "ctgen_result == ctgen_initial_2"),
        (11, true, "n != 5 || seen"),
    ];
    assert_eq!(found, expected);
    assert_eq!(unit.clause(contract.clauses[2]).kind, ClauseKind::TestcaseWhen { requirements: words("A_1 B_2") });
    assert_eq!(
        contract.initials,
        [("ctgen_initial_1".into(), "state.calls".into()), ("ctgen_initial_2".into(), "table[n]".into())]
    );
    let parts = contract.modifies.as_ref().unwrap().parts.iter();
    let parts: Vec<_> = parts.map(|part| (unit.global(part.global).name.as_str(), part.offset, part.size)).collect();
    assert_eq!(parts, [("state", 4, 4), ("table", 0, 16), ("seen", 0, 1)]);
    assert_eq!(body(&unit, "f").coverage.conditions.iter().map(|found| &found.text).collect::<Vec<_>>(), ["n > 2"]);
    assert!(!unit.saves_initial_values);
}

#[test]
fn checkers_and_assertions_see_initial_values() {
    let unit = lowered(
        "struct { int unused, level; } g;
         int kept(int n) { __rtt_postcondition(g.level == __rtt_initial(g.level) + 1 && __rtt_return == n); g.level++; return n++; }
         int broken(int n) { __rtt_testcase(n == 0, g.level == __rtt_initial(g.level), \"R\"); return g.level++; }
         int vacuous(int n) { __rtt_testcase(n == 1, 0, \"R\"); return 0; }
         void inside(int n) { n++; g.level += 2; __rtt_assert(n == __rtt_initial(n) + 1 && g.level == __rtt_initial(g.level) + 2); }
         void wrong(int n) { n++; __rtt_assert(n == __rtt_initial(n)); }",
    );
    let violates = |name| execute(&unit, name).1.violates_contract;
    assert_eq!(["kept", "broken", "vacuous", "inside", "wrong"].map(violates), [false, true, false, false, true]);
    assert!(unit.saves_initial_values);
}

#[test]
fn calls_to_a_stub_go_through_its_contract() {
    let workspace = Workspace::new(
        "int annotated(int channel) { __rtt_extern(); __rtt_postcondition(__rtt_return > channel); }
         struct sample { int value; }; int listed(const struct sample *);
         int f(void) { return annotated(3); }
         int g(void) { struct sample s = {0}; return listed(&s); }
         int h(int x) { return x; }",
    );
    let clause = |text: &str, line| Expression { text: text.into(), line };
    let named =
        |name: &str| ExternalContract { function: name.into(), file: "contracts.yaml".into(), ..Default::default() };
    let testcase =
        ExternalTestcase { when: clause("x == 0", 7), then: clause("__rtt_return == 1", 8), requirements: words("R") };
    let contracts = vec![
        ExternalContract { parameters: words("s"), preconditions: vec![clause("s->value != 0", 4)], ..named("listed") },
        ExternalContract { testcases: vec![testcase], ..named("h") },
        ExternalContract { preconditions: vec![clause("not C", 9)], ..named("absent") },
    ];
    let mut request = Request { contracts, ..workspace.request() };
    let unit = verified(&request);
    assert_eq!(function(&unit, "annotated").kind, FunctionKind::StubContract);
    assert_eq!(execute(&unit, "f").1.ending, Ending::Rejected(contract(&unit, "annotated").clauses[0]));
    assert!(execute(&unit, "g").1.violates_contract && execute(&unit, "h").1.violates_contract);
    assert_eq!(function(&unit, "listed").parameter_names, ["s"]);
    request.contracts[0].preconditions[0].text = "s->valeu".into();
    assert_contains(&refusal(&request), "contracts.yaml:4:");
    request.contracts[0].parameters.push("extra".into());
    assert_contains(&refusal(&request), "contracts.yaml:4: error: `listed` has 1 parameters, but its contract names 2");
}

#[test]
fn misuse_is_an_error_with_its_line() {
    let prelude =
        "int g, stub(void); static int bump(void) { return g++; } static int outer(void) { return bump(); }\n";
    for (code, problem) in [
        ("__rtt_aux(int, a); if (a) g = 1;", "only annotations may use the auxiliary variable `a`"),
        ("__rtt_aux(int, a); a = 1;", "only annotations may use"),
        ("__rtt_assign(g = 1);", "may only assign to variables declared with `__rtt_aux`"),
        ("__rtt_assign(n = 1);", "may only assign"),
        ("__rtt_precondition(__rtt_return);", "exists only in a postcondition"),
        ("__rtt_testcase(__rtt_return, 1, \"R\");", "exists only in a postcondition"),
        ("__rtt_precondition(n++);", "must not have a side effect"),
        ("__rtt_postcondition(n = 1);", "must not have a side effect"),
        ("int local = 0; __rtt_assert(local--);", "must not have a side effect"),
        ("__rtt_postcondition(outer());", "calls `outer`, which calls `bump`, which writes to memory in line 1"),
        ("__rtt_assert(stub());", "calls `stub`, which is a stub"),
        ("g = 1; __rtt_precondition(n);", "`__rtt_precondition` must come before"),
        ("__rtt_postcondition(missing > 0);", "undeclared identifier 'missing'"),
        ("__rtt_postcondition(*(volatile int *)64);", "reads a hardware register"),
        ("int local = 1; __rtt_assert(__rtt_initial(local));", "takes only a global"),
        ("__rtt_postcondition(g < NULL);\n#undef NULL\n", "line 3 undefines it"),
    ] {
        let message = refusal(&Workspace::new(&format!("{prelude}int f(int n) {{ {code} return 0; }}")).request());
        assert_contains(&message, "unit.c:2:");
        assert_contains(&message, problem);
    }
}

#[test]
fn a_condition_may_call_a_function_that_only_writes_its_locals() {
    let unit = lowered(
        "#include <string.h>
         static int sum(int n) { int cells[2], *p = cells; memset(cells, 0, sizeof cells); *p++ = n; return n ? sum(n - 1) : cells[0]; }
         void f(int n) { __rtt_postcondition(sum(2) == 0 && strlen(\"ab\") == 2); }",
    );
    let run = execute(&unit, "f").1;
    assert!(run.is_complete() && !run.violates_contract);
}
