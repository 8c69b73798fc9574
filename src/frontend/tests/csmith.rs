//! Random programs from Csmith give the same checksum in our interpreter as natively.

use super::*;
use crate::exec::{Ending, Pointer};
use crate::ir::Fault;
use crate::memory::ObjectId;

/// Stands in for Csmith's own header, which prints the checksum with `printf`.
const HEADER: &str = r#"
#include <stdint.h>
#define STATIC static
#define UNDEFINED(value) (value)
#define LOG_EXEC
#define LOG_INDEX
#define FUNC_NAME(name) (safe_##name)
#define NO_PRINTF
#include <limits.h>
#include <float.h>
#include <math.h>
#include <string.h>
#include <csmith/safe_math.h>
#define printf(...) 0
#define platform_main_begin()
#define crc32_gentab()
#define platform_main_end(...)
uint64_t checksum;
static void transparent_crc(uint64_t value, const char *name, int is_shown) { checksum = checksum * 1000003 ^ value; }
"#;
const NATIVE: &str = r#"
#define main program
#include "unit.c"
#undef main
#undef printf
#include <stdio.h>
int main(void) {
    program();
    printf("%llu", (unsigned long long)checksum);
}
"#;

/// The checksum as our interpreter computes it, or how the run ended instead.
fn interpreted(unit: &Unit) -> Result<u64, Ending> {
    let subject = Subject::new(unit, unit.function_named("main").unwrap(), body(unit, "main").clone(), 0).unwrap();
    let options = Options { most_steps: 20_000_000, wants_distances: false, wants_path: false };
    let mut input = Input::default();
    // A program starts with null pointers where a test would by default supply an object.
    let record = loop {
        let record = exec::record(&subject, &input, options);
        let made_up = record.run.pointer_reads.iter().find(|read| read.value == Pointer::Own);
        let Some(read) = made_up else { break record };
        input.pointers.insert(read.slot, Pointer::Null);
    };
    if record.run.ending != Ending::Returned {
        return Err(record.run.ending);
    }
    let is_checksum = |id: &ObjectId| match record.objects[id.index()].kind {
        exec::Kind::Global(global) => unit.global(global).name == "checksum",
        _ => false,
    };
    let cells = record.written.iter().filter(|entry| is_checksum(entry.0)).flat_map(|entry| entry.1.cells.values());
    let cells: Vec<_> = cells.collect();
    assert!(cells.iter().all(|cell| cell.is_plain()), "the checksum depends on an undefined value");
    Ok(cells.iter().rev().fold(0, |sum, cell| sum << 8 | u64::from(cell.byte)))
}

/// `CTGEN_SEEDS=100..400` replaces the usual seeds.
#[test]
fn checksums_agree() {
    let seeds = std::env::var("CTGEN_SEEDS").unwrap_or("1..6".into());
    let (first, end) = seeds.split_once("..").expect("CTGEN_SEEDS has the form FIRST..END");
    let (mut agreed, mut too_long, mut unpacked, mut faults) = (0, 0, 0, Vec::new());
    for seed in first.parse::<u32>().unwrap()..end.parse().unwrap() {
        let workspace = Workspace::new("");
        workspace.write("csmith.h", HEADER);
        let generate_and_interpret = |options: &str| {
            workspace.run("csmith", &format!("--seed {seed} --no-argc --max-funcs 5 {options} -o unit.c"));
            interpreted(&verified(&workspace.request()))
        };
        let mut ours = generate_and_interpret("");
        // Csmith takes pointers to packed members, which is undefined, and packs bit-fields beyond our 128 bits.
        let is_too_wide = matches!(&ours, Err(Ending::Unsupported { reason, .. }) if reason.contains("128 bits"));
        if is_too_wide || matches!(ours, Err(Ending::Fault { fault: Fault::Misaligned, .. })) {
            (ours, unpacked) = (generate_and_interpret("--no-packed-struct"), unpacked + 1);
        }
        if let Err(Ending::Bound(_) | Ending::Left) = ours {
            // Csmith does not promise that a program ends.
            too_long += 1;
            continue;
        }
        workspace.write("native.c", NATIVE);
        workspace.compile("native.c -lm -o native");
        let native = Command::new("timeout").args(["10", "./native"]).current_dir(workspace.path("")).output().unwrap();
        let native = String::from_utf8(native.stdout).unwrap().parse::<u64>().ok();
        match native.is_some_and(|native| ours == Ok(native)) {
            true => agreed += 1,
            false => faults.push(format!("seed {seed}: {ours:?}, but natively {native:?}")),
        }
    }
    println!("{agreed} checksums agree; {too_long} programs ran too long; {unpacked} were made anew without packing");
    assert!(faults.is_empty() && agreed > 2 * too_long, "{too_long} ran too long\n{}", faults.join("\n"));
}
