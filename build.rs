//! Refuses the old Z3 that Debian installs along with LLVM, records where the current one lives,
//! and names this build so that stored results of another are never taken for current.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{fs, io};

const OLDEST_Z3: &str = "4.13.3";
/// Where the Debian package puts Z3, seen from `/usr/bin`.
const PACKAGED_Z3: &str = "$ORIGIN/../lib/ctgen";

fn main() -> io::Result<()> {
    match pkg_config::Config::new().atleast_version(OLDEST_Z3).probe("z3") {
        Ok(z3) => {
            for folder in z3.link_paths {
                println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
            }
            println!("cargo::rustc-link-arg=-Wl,-rpath,{PACKAGED_Z3}");
            println!("cargo::rustc-env=CTGEN_Z3_VERSION={}", z3.version);
        }
        Err(_) => println!("cargo::error=ctgen needs Z3 {OLDEST_Z3} or later: run `make setup`, then build again"),
    }

    let mut hasher = DefaultHasher::new();
    for part in ["src", "c-runtime", "toolchain", "configs/targets"].map(Path::new) {
        if part.exists() {
            println!("cargo::rerun-if-changed={}", part.display());
            hash_tree(part, &mut hasher)?;
        }
    }
    println!("cargo::rustc-env=CTGEN_BUILD={:016x}", hasher.finish());
    Ok(())
}

fn hash_tree(path: &Path, hasher: &mut DefaultHasher) -> io::Result<()> {
    if !path.is_dir() {
        fs::read(path)?.hash(hasher);
        return Ok(());
    }
    let mut entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<PathBuf>>>()?;
    entries.sort();
    entries.iter().try_for_each(|entry| hash_tree(entry, hasher))
}
