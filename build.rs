//! Refuses the old Z3 that Debian installs along with LLVM, and records where the current one lives.

const OLDEST_Z3: &str = "4.13.3";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    match pkg_config::Config::new().atleast_version(OLDEST_Z3).probe("z3") {
        Ok(z3) => {
            for folder in z3.link_paths {
                println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
            }
        }
        Err(_) => println!("cargo::error=ctgen needs Z3 {OLDEST_Z3} or later: run `make setup`, then build again"),
    }
}
